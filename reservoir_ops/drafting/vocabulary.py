"""What a column's name says that it holds, and in which unit."""

import re
import unicodedata
from enum import Enum, auto

from reservoir_ops.basin.units import Unit
from reservoir_ops.feeds.cells.units import stated_unit

PER_CENT = Unit("%", "number", 1.0)


class Role(Enum):
    STORAGE = auto()
    LEVEL = auto()
    GUIDE = auto()
    """The operator's own guide curve."""
    INFLOW = auto()
    OUTFLOW = auto()
    """Named as all that leaves."""
    RELEASE = auto()
    """All that leaves, or only what the gates pass."""
    OUTLET = auto()
    """One of several ways out."""
    FLOW = auto()
    """Which might be going in or out."""


def _starting(stems: str) -> re.Pattern[str]:
    """Words that begin so. `_` is a space, `$` ends a word, and after `*` it may stand within one."""
    patterns = (stem[1:] if stem[0] == "*" else rf"\b{stem}" for stem in stems.split())
    return re.compile("|".join(patterns).replace("_", " ").replace("$", r"\b"))


_SOMETHING_ELSE = _starting(
    "change delta diff above$ below$ prev last_year normal$ median historic forecast predict planned target cumul "
    "accum evap precip rain seep tail natural unimpaired area$ temp snow space$ max min$ quality flag "
    "[kmg]wh?$ energ opening hours$ *发电量 *発電量 *발전량 *계획 "
    "variaci variaca anterior previs lluvia chuva *verdunst *niederschl *anderung *unterwasser aval$ "
    "*전년 *예년 *전일 *前年 *平年 *下游"
)
_WORDS = {
    Role.GUIDE: _starting("top_of_cons toc$ guide rule_curve flood_limit curva_guia volume_de_espera *汛限 *制限水位"),
    Role.INFLOW: _starting(
        "inflow in_flow flow_in$ flow_res_in$ q_?in$ *zufl *zulauf entrada entrant apport aport *afluen afflu ingres "
        "instroom tilsig tillrinn tulovirt doplyw pritok giren приток *入库 *入庫 *流入 *유입"
    ),
    Role.OUTLET: _starting(
        "*turbin power penstock generat spill gate outlet valve bypass sluice canal diver withdraw abstract intake "
        "supply pump irrig ecolog environment compensat fish *vertid vertim verted alivi riego abastec toma$ devers "
        "overflow trop_plein evacuateur scour draw_?off "
        "reserve$ *ablass *entlastung *uberlauf *entnahme *kraftwerk sfior *发电 *発電 *발전 *弃水 *여수로"
    ),
    Role.OUTFLOW: _starting(
        "outflow out_flow flow_out$ flow_res_out$ q_?out$ *defluen efluen salida saida sortant sortie uscita uitstroom "
        "odplyw odtok cikan *出库 *出庫 *全放流 *총방류"
    ),
    Role.RELEASE: _starting(
        "releas discharge *abgabe *abfl *ablauf descarga desembals desague extracci lach restitu rilasc scaric erogat "
        "afvoer tappning tapping avlop juoksutus сброс попуск *放流 *방류 *下泄"  # noqa: RUF001 (Russian)
    ),
    Role.LEVEL: _starting(
        "level elev stage pool$ forebay headwater height frl$ nivel niveau cota$ cote$ quota livello *pegel *stand$ "
        "*hohe$ *spiegel *kote$ peil rzedna hladina kot$ seviye уровень *水位 *수위"
    ),
    Role.STORAGE: _starting(
        "stor content vol capacit full$ fill almacen embals reserva llenado armazen stock rempliss invaso riempim "
        "*inhalt *volumen *fullung *fullgrad inhoud magasin fylling pojemnosc objem hacim doluluk объем "
        "*库容 *蓄水 *貯水 *저수"
    ),
    Role.FLOW: _starting("flow streamflow q$ caudal vazao debit portata *durchfl расход *流量 *유량"),
}
"""Without accents. The first that fits holds, so "inflow volume" is an inflow."""
_ALONE = {"in": Role.INFLOW, "out": Role.OUTFLOW}
_TOTAL = _starting("total *gesamt sum")
_PER_CENT = _starting("*% pct$ per_?cent porcent pourcent prozent procent *率 *율")
_BEFORE_A_UNIT = re.compile(r"(?i)^(.*[,;] |(in|en|em|daily|mean|average|avg|total) )+")
_FACTOR = re.compile(r"(?i)[x\d^e,.]+|(thousand|hundred|billion|lakh|crore)s?|mi[lo]\w*\.?|bn|k")
_CODES = {
    r"/(00054|72036)\b|^\w+/15/[DHE]$": Role.STORAGE,
    r"/(00062|62614|62615)\b|^\w+/6/[DHE]$": Role.LEVEL,
    r"^\w+/76/[DHE]$": Role.INFLOW,
    r"^\w+/23/[DHE]$": Role.OUTFLOW,
    r"/00060\b": Role.FLOW,
}
"""The USGS's parameters and CDEC's sensors."""
_KINDS = {Role.STORAGE: ("volume", "number"), Role.LEVEL: ("level",), Role.GUIDE: ("volume", "level")}


def words_of(name: str) -> str:
    """In lower case, without accents, and with a space between each two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold().replace("ł", "l").replace("ø", "o")
    bare = "".join(sign for sign in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(sign))
    return " ".join(re.findall(r"[^\W_]+|%", unicodedata.normalize("NFC", bare)))


def role_of(name: str, unit: Unit | None) -> Role | None:
    if coded := next((role for code, role in _CODES.items() if re.search(code, name)), None):
        return coded
    words = words_of(name)
    role = next((role for role, pattern in _WORDS.items() if pattern.search(words)), None)
    # The unit's brackets may say "m above sea level" or "% of maximum".
    beside_unit = words_of(re.sub(r"[(\[][^()\[\]]*[)\]]\s*$", "", name)) if unit else words
    role = role or _ALONE.get(beside_unit)
    if role is not Role.GUIDE and _SOMETHING_ELSE.search(beside_unit):
        return None
    if role in (Role.STORAGE, Role.LEVEL) and unit:
        # "Reservoir level" may be in per cent, and "storage level" in metres.
        role = Role.LEVEL if unit.kind == "level" else Role.STORAGE
    if role in (Role.RELEASE, Role.OUTLET) and _TOTAL.search(words) and _WORDS[Role.RELEASE].search(words):
        role = Role.OUTFLOW
    return role if role and (not unit or unit.kind in _KINDS.get(role, ("flow", "volume"))) else None


def unit_named(name: str, stated: str | None = None) -> Unit | None:
    """As the file states it, or as the name ends: "storage_af", "Inflow m3/s", "Fill (%)"."""
    if unit := stated_unit(stated):
        return unit
    if _PER_CENT.search(words_of(f"{name} {stated or ''}")):
        return PER_CENT
    if stated:
        return None
    if bracket := re.search(r"[(\[]([^()\[\]]*)[)\]]\s*$", name):
        # A word in it that is not understood may be a factor.
        inside = _BEFORE_A_UNIT.sub("", bracket[1])
        if " " in inside:
            return stated_unit(inside)
    parts = re.split(r"[\s_]+", re.sub(r"[()\[\],]", " ", name).strip())
    for start in range(max(len(parts) - 4, 1), len(parts)):
        for joint in (" ", "/", "-"):
            # Of "flow_in", and of a gauge's "c" or "f", the last word is no unit.
            if (unit := stated_unit(joint.join(parts[start:]))) and parts[start:] not in (["in"], ["In"], ["c"], ["f"]):
                return unit
        if _FACTOR.fullmatch(parts[start]):
            return None  # The rest, without a factor that is not understood, would be wrong by that factor.
    return None
