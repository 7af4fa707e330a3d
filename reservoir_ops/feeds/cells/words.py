"""The words by which tables name their columns, each as `plain` gives it."""

import re
import unicodedata
from functools import lru_cache

from reservoir_ops.feeds.recording import plain


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


DATE = _words(
    "validdate validtime date datetime date/time timestamp datum fecha data dato дата 날짜 일자 일시 日付 年月日 日時 "
    "日期 时间 dateobs dateobselab yyyy-mm-dd yyyymmdd gmt utc time zeit tijd day"
)
"""Most likely first."""
CLOCK = _words(
    "time timeofday hh:mm hhmm hh:mm:ss hour hr hh hourending uhrzeit zeit stunde heure hora ora tijd uur tid godzina "
    "время час 시각 시간 시 時刻 時間 時 时"
)
PERIOD = _words(
    "period periods hours interval mtu settlementperiod deliveryperiod periodo período période zeitraum intervall timer"
)
OPENING = re.compile(r"(?i)(?<![a-z])(start|begin\w*|from|von|anfang|début|desde|inicio|fra|van)(?![a-z])")
CLOSING = re.compile(r"(?i)(?<![a-z])(end|to|until|bis|ende|fin|hasta|til|tot)(?![a-z])")
"""In the headers of two columns that give a period between them."""
MINUTE = _words("minute minutes min mn mi minuto minuut 分 분")
ZONE = _words("tz tzcd timezone utcoffset zeitzone zeitbezug fuseauhoraire zonahoraria fusohorário tijdzone")
YEAR = _words("year yr yyyy jahr année annee año ano anno jaar år rok vuosi год 年 년 연도")
WATER_YEAR = _words("wateryear wy wyear hydrologicalyear hydrologicyear abflussjahr")
MONTH = _words("month mon mnth mm mo monat mois mes mês mese maand månad måned miesiąc месяц 月 월")
DAY = _words("day dd dy tag jour día dia giorno dag dzień день 日 일")
DAY_OF_YEAR = _words("doy yday jday dayofyear julianday")
ISSUE = _words("issuedate issuetime issued issuedat forecastreferencetime referencetime inittime")
MADE = _words("created createdat creationtime creationdatetime published publishedat")
MEMBER = _words("member ensemblemember realization realisation trace")
LEAD = _words("lead leadday leaddays leadtime")
UNIT = _words(
    "unit units unitofmeasure valueunits uom einheit enhet unité unidad unidade eenheid tsunitsymbol 単位 单位 단위"
)
LABEL = _words(
    "station stationid stationname site siteid siteno gauge gaugeid location locationid reservoir variable parameter "
    "codestation grandeurhydro grandeurhydroelab"
)
ABOUT_TIME = re.compile(
    r"(?i)(?!.*(?:max|min|peak|lead|travel|run|lag))(?:.*[\W_])?(?:time|hor[aá]|heure|(?:uhr)?zeit)"
)
"""A longer name for the time of a reading, such as "obs time"."""
SUMMARY = re.compile(
    r"(?i)\W*(?:grand |annual |monthly )?(?:totaa?l\w*|sum\w*|som(?:me|ma|a)?|mean|average|avg|median?|med|"
    r"m[aá]x\w*|m[ií]n\w*|std\w*|count|rows|records|number|n|anzahl|gesamt|mittel\w*|moyenne|m[eé]dia|promedio|"
    r"gemiddeld\w*|итого|合計|合计|平均|最大|最小|합계|평균|최대|최소)\b"
)
"""How a row opens whose numbers only sum up the rows above it."""
NO_VALUE = ("", *_words("na n/a n/e #n/a n.a. <na> nan null none nil missing m - -- --- \u2013 \u2014 . ? \\n lücke"))

_MONTHS = (
    "january januar janvier enero janeiro gennaio januari janner styczen stycznia январь января ocak",
    "february februar fevrier febrero fevereiro febbraio februari luty lutego февраль февраля subat",
    "march marz mars marzo marco maart mrz mrt maerz marts marzec marca maret март марта",
    "april avril abril aprile kwiecien kwietnia апрель апреля nisan",
    "may mai mayo maio maggio mei maja маи мая mayıs",  # noqa: RUF001 (Turkish)
    "june juni juin junio junho giugno czerwiec czerwca июнь июня haziran",
    "july juli juillet julio julho luglio lipiec lipca июль июля temmuz",
    "august aout agosto augustus augusti agustus sierpien sierpnia августа agustos",
    "september septembre septiembre setiembre setembro settembre wrzesien wrzesnia сентябрь сентября eylul",
    "october oktober octobre octubre outubro ottobre pazdziernika октябрь октября ekim",
    "november novembre noviembre novembro listopada ноябрь ноября kasım",  # noqa: RUF001 (Turkish)
    "december dezember decembre diciembre dezembro dicembre desember grudzien grudnia декабрь декабря aralık",  # noqa: RUF001
)
"""Without accents."""
_BRACKETED = re.compile(r"\s*[(\[\uff08\uff3b\u3010]([^()\[\]]*)[)\]\uff09\uff3d\u3011]\s*$")
_ZONE_AT_END = re.compile(r"(?<=\w)[\s_,]+(?:(?i:utc|gmt)(?:[-+][\d:]+)?|(?i:local)|[A-Z]{2,3}[TZ])$")


@lru_cache(maxsize=4096)
def month_number(word: str) -> int | None:
    """From 1, for a month's name or any beginning of it that no other month shares."""
    word = "".join(c for c in unicodedata.normalize("NFKD", word.casefold()) if not unicodedata.combining(c)).rstrip(
        "."
    )
    found = [n for n, names in enumerate(_MONTHS, start=1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 and len(word) >= 3 else None


def month_in(cell: str) -> int | None:
    """The same for a cell that holds a month in any way: Mar, 3, 03 or 3月."""
    found = re.fullmatch(r"(0?[1-9]|1[0-2])(?:[月월]|\.0)?", cell)
    return int(found[1]) if found else month_number(cell)


def stem(header: str) -> str:
    """A header as `plain` gives it, less a closing remark in brackets."""
    return plain(_BRACKETED.sub("", header))


@lru_cache(maxsize=4096)
def role(header: str) -> str:
    """The same less a time zone, as in time_utc, for a header that may name a date or a clock."""
    bare = stem(_ZONE_AT_END.sub("", header))
    return bare if bare in (*DATE, *CLOCK, *ISSUE, *MADE) else stem(header)


def remark(header: str) -> str | None:
    return found[1].strip() if (found := _BRACKETED.search(header)) else None
