"""Countries by any of the names and codes that people and publishers use."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cache

import pycountry

# What ISO 3166 lacks. The first name of each is the one that is shown.
_NAMES = {
    "BES": ("Bonaire, Sint Eustatius and Saba", "Bonaire Sint Eustatius and Saba"),
    "BRN": ("Brunei",),
    "CIV": ("Côte d'Ivoire", "Ivory Coast"),
    "COD": ("DR Congo", "DRC", "Congo (Kinshasa)", "Democratic Republic of Congo", "Congo, Dem. Rep."),
    "COG": ("Congo", "Congo (Brazzaville)", "Congo, Rep."),
    "CPV": ("Cabo Verde", "Cape Verde"),
    "FLK": ("Falkland Islands",),
    "FRO": ("Faroe Islands", "Faeroe Islands"),
    "FSM": ("Micronesia", "Micronesia (country)"),
    "GBR": ("United Kingdom", "UK", "Great Britain", "Britain"),
    "KOR": ("South Korea", "Korea, South", "Republic of Korea", "Korea, Rep.", "Korea"),
    "MAC": ("Macao", "Macau"),
    "MAF": ("Saint Martin",),
    "MMR": ("Myanmar", "Burma"),
    "NLD": ("Netherlands", "Netherlands (Kingdom of the)"),
    "PRK": ("North Korea", "Korea, North"),
    "PSE": ("Palestine", "West Bank and Gaza", "occupied Palestinian territory"),
    "RUS": ("Russia",),
    "SHN": ("Saint Helena",),
    "SWZ": ("Eswatini", "Swaziland"),
    "SXM": ("Sint Maarten",),
    "TLS": ("Timor-Leste", "Timor", "East Timor"),
    "TUR": ("Türkiye", "Turkey"),
    "VAT": ("Vatican", "Holy See"),
    "VGB": ("British Virgin Islands",),
    "VIR": ("United States Virgin Islands",),
    "XKX": ("Kosovo", "XK", "XKK", "RKS", "KOS", "OWID_KOS"),
}


@dataclass(frozen=True)
class Place:
    """A country or territory. Places are equal if their keys are."""

    key: str
    """The ISO 3166 three-letter code; for a place that has none, its name in lower case."""
    name: str = field(compare=False)


def known_place(text: str) -> Place | None:
    """The country that a name or an ISO code means, in any letter case."""
    return _index().get(_fold(text))


def place_of(code: str, name: str = "") -> Place:
    """The country that a code or else a name means. Any other place, such as 'World', goes by its name."""
    label = (name or code).strip()
    return known_place(code) or known_place(name) or Place(_fold(label), label)


def place_of_code(text: str) -> Place | None:
    """The country with this three-letter code."""
    place = known_place(text)
    return place if place and place.key == text.upper() else None


def _fold(text: str) -> str:
    """Letters and digits only, without accents, case or articles."""
    bare = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    words = re.findall(r"[^\W_]+", bare.casefold().replace("&", " and "))
    return "".join("saint" if word == "st" and len(words) > 1 else word for word in words if word != "the")


@cache
def _index() -> dict[str, Place]:
    names = {code: list(spellings) for code, spellings in _NAMES.items()}
    for country in pycountry.countries:
        spellings = (getattr(country, kind, "") for kind in ("common_name", "name", "official_name", "alpha_2"))
        names.setdefault(country.alpha_3, []).extend(filter(None, spellings))
    return {_fold(text): Place(code, texts[0]) for code, texts in names.items() for text in (code, *texts)}
