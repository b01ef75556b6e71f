"""The names of the months, in the languages in which browsers and spreadsheets most often write them."""

import unicodedata

_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari stycznia styczen ocak января январь",
    "february februar fevrier febrero febbraio fevereiro februari lutego luty subat февраля февраль",
    "march marz maerz mrz mars marzo marco maart mrt marts marca marzec mart марта",
    "april avril abril aprile kwietnia kwiecien nisan апреля апрель",
    "may mai mayo maggio maio mei maj maja mayis мая маи",
    "june juni juin junio giugno junho czerwca czerwiec haziran июня июнь",
    "july juli juillet julio luglio julho lipca lipiec temmuz июля июль",
    "august aout agosto augustus augusti sierpnia sierpien agustos августа",
    "september septembre septiembre settembre setembro wrzesnia wrzesien eylul сентября сентябрь",
    "october oktober octobre octubre ottobre outubro pazdziernika ekim октября октябрь",
    "november novembre noviembre novembro listopada kasim ноября ноябрь",
    "december dezember decembre diciembre dicembre dezembro desember grudnia grudzien aralik декабря декабрь",
)


def month_of(word: str) -> int | None:
    """The month that a word names, in full or by three letters or more, with or without its accents."""
    letters = unicodedata.normalize("NFKD", word.lower().replace("\u0131", "i"))
    start = " " + "".join(letter for letter in letters if letter.isalpha())
    months = [month for month, names in enumerate(_NAMES, 1) if start in f" {names}"]
    return months[0] if len(months) == 1 and len(start) > 3 else None
