"""nginx on loopback, with the configuration that is shipped."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

SHIPPED = Path(__file__).parents[2] / "docs/production/nginx.conf"
PASSWORD = "made up for the test"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def nginx_program():
    if not (program := shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")):
        assert not os.environ.get("RESERVOIR_OPS_SKIP_NOTHING"), "no nginx"
        pytest.skip("no nginx")
    return program


@contextmanager
def nginx(folder, port, desk_port, users):
    """Only the ports and the folder differ from what is shipped."""
    folder.mkdir()
    certificate = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout desk.key -out desk.crt"
    subprocess.run(["openssl", *certificate.split()], cwd=folder, check=True, capture_output=True)
    hashed = subprocess.check_output(["openssl", "passwd", "-6", PASSWORD], text=True)
    (folder / "users").write_text("".join(f"{user}:{hashed}" for user in users))
    site = SHIPPED.read_text().replace("/etc/reservoir-ops", str(folder))
    site = site.replace("listen 443", f"listen 127.0.0.1:{port}").replace(":3001", f":{desk_port}")
    spaces = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    whole = f"daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {spaces}\n{site} }}"
    (folder / "nginx.conf").write_text(whole)
    with subprocess.Popen([nginx_program(), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as server:
        try:
            while not (folder / "pid").exists():
                assert server.poll() is None, "nginx did not start"
                time.sleep(0.05)
            yield
        finally:
            server.terminate()
