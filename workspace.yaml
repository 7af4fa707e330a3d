load_from:
  - python_module:
      module_name: reservoir_ops.definitions
      location_name: reservoir_ops
