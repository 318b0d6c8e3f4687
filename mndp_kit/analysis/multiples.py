"""How many plain units a named unit is: "thousand euros" is 1000 euros.

A wrong guess here is wrong by a factor of a thousand or more, and no list of multiples covers every
language. So a unit counts as plain only if all its words are known to be.
"""

import re

from mndp_kit.solver.model.errors import python_error

_CURRENCIES = """
    aed ars aud bdt bgn brl cad chf clp cny cop czk dkk egp etb eur gbp ghs hkd huf idr ils inr irr
    isk jpy kes krw kzt lkr mad mxn myr ngn nok npr nzd pen php pkr pln qar rmb ron rsd rub sar sek
    sgd thb try twd tzs uah ugx usd vnd zar $ € £ ¥ ₹ ₩ ₽ ₺ ₪ ₫ ₦ ₱ ฿ us$ a$ au$ c$ ca$ hk$ nz$ r$
    s$ kr zł kč rs rp 元 円 baht birr cent dinar dirham dólar dólares dollar dong euro forint franc
    franken hryvnia koruna krona krone kronen kroner kronor lei lira naira pence peso pound rand
    reais real renminbi ringgit riyal rouble ruble rupee rupiah shekel shilling sterling taka won
    yen yuan zloty złoty money currency monetary cost credit coin point
"""
_TRAVELLERS = """
    trip journey vehicle veh vph vpd car auto truck lorry lorries bus buses pcu pcuph pce pcph vphpl
    passenger pax person people traveller traveler driver commuter user rider flow demand kfz pkw
    fahrzeuge fahrten véhicule véh uvp vehículo veículo veicoli viaje voertuigen mvt fordon
"""
_QUALIFIERS = """
    unit of or in at the an a price constant current nominal real equivalent hour hourly day daily
    peak am pm morning evening motor us u s american australian brazilian british canadian chinese
    czech danish hong kong indian japanese korean mexican new zealand norwegian polish singapore
    south african swedish swiss turkish
"""
_NOUNS = {"money": set(_CURRENCIES.split()), "flow": set(_TRAVELLERS.split())}

_WORDS = {
    **dict.fromkeys(["one", "plain"], 1.0),
    "hundred": 1e2,
    **dict.fromkeys(["thousand", "tausend", "duizend", "tusen"], 1e3),
    **dict.fromkeys(["million", "millionen", "millones", "milioni", "miljoen", "miljoner"], 1e6),
    **dict.fromkeys(["billion", "milliard", "milliarden", "miljard", "miljarder"], 1e9),
}
_LETTERS = {"k": 1e3, "K": 1e3, "M": 1e6}
_IN_WORDS = re.compile(rf"({'|'.join(_WORDS)})s? (?:of |de |d')?(.+)", re.IGNORECASE)
_IN_DIGITS = re.compile(r"(10{0,9}|1(?:,000)+)s? (?:of )?(.+)")
_PERIOD = re.compile(r"(?:/|\bper\b) *[\d.]*[ -]*[^\W\d]+(?: (?:hour|period|lane))?", re.IGNORECASE)
_PRICE_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


def multiple(unit: str, kind: str) -> tuple[float, str]:
    """Split a unit of "money" or "flow", such as "thousand euros", into 1000 and "euros"."""
    if _is_plain(unit, kind):
        return 1.0, unit
    if unit[:1] in _LETTERS and _is_plain(unit[1:], kind):
        return _LETTERS[unit[0]], unit[1:].strip()
    if match := _IN_WORDS.fullmatch(unit) or _IN_DIGITS.fullmatch(unit):
        scale = _WORDS.get(match[1].casefold()) or float(match[1].replace(",", ""))
        # After a stated multiple, an ordinary word of any language is the thing counted.
        is_noun = re.fullmatch(r"[^\W\d]{4,}", match[2]) and match[2][1:].islower()
        is_noun = is_noun and not match[2].casefold().startswith((*_WORDS, "lakh", "crore"))
        if scale == 1 or _is_plain(match[2], kind) or (is_noun and not _prefixed(match[2], kind)):
            return scale, match[2]
    example = "thousand vehicles" if kind == "flow" else "million euros"
    remedy = f"Name it like {example!r}, or {'plain ' + unit!r} if it is no multiple"
    raise python_error(
        f"The unit of {kind} is {unit!r}, and an appraisal must know how many that is.",
        f"{remedy}: load the problem with units={{{kind!r}: ...}}, or --units.",
        f"{remedy}: read the files with units={{{kind!r}: ...}}.",
    )


def _prefixed(word: str, kind: str) -> bool:
    return _is_plain(word[1:], kind)


def _is_plain(unit: str, kind: str) -> bool:
    bare = _PRICE_YEAR.sub(" ", _PERIOD.sub(" ", unit)).casefold()
    words = [{word, word.removesuffix("s")} for word in re.findall(r"[^\s().,\[\]-]+", bare)]
    nouns, others = _NOUNS[kind], set(_QUALIFIERS.split())
    named = any(forms & (nouns | {"unit"}) for forms in words)
    return named and all(forms & (nouns | others) for forms in words)
