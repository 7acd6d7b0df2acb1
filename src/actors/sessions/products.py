"""Which hours a product keeps on a futures exchange that sets them by product group."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from actors.sessions.markets import canonical_venue

CME_VENUES = ("GLBX", "XCBT", "XNYM", "XCEC")

# The roots of the most traded futures of each group, then those of their options.
_CME_ROOTS = {
    "GLBX-EQUITY": "ES MES NQ MNQ RTY M2K YM MYM EMD NKD NIY MNK MNI SP SDA RS1 RSG RSV XAB XAE XAF XAI XAK XAP XAR "
    "XAU XAV XAY XAZ EW EW1 EW2 EW3 EW4 QNE QN1 QN2 QN3 QN4 RTO OYM",
    "GLBX-RATES": "ZT Z3N ZF ZN TN ZB TWE UB ZQ SR1 SR3 GE ESR 2YY 5YY 10Y 30Y MTN MWN OZT OZF OZN OTN OZB OUB OZQ",
    "GLBX-CURRENCIES": "6A 6B 6C 6E 6J 6L 6M 6N 6R 6S 6Z E7 J7 M6A M6B M6E MCD MJY MSF MIR SIR CNH KRW NOK SEK PLN "
    "RP RY RF AJY PJY ADU CAU CHU EUU GBU JPU",
    "GLBX-ENERGY": "CL MCL QM BZ WS CSX HO QH RB QU NG MNG QG HH HP NN TTF GEO NGO CGO LO MCO ON LNE OH OB BZO",
    "GLBX-METALS": "GC MGC QO 1OZ SI SIL QI HG MHG QC PL PA ALI HRC BUS TIO OG SO HXE PO PAO",
    "GLBX-GRAINS": "ZC ZW KE ZS ZM ZL ZO ZR MZC MZW MZS MZM MZL OZC OZW OKE OZS OZM OZL OZO OZR",
    "GLBX-LIVESTOCK": "LE GF HE PRK",
}
_IFUS_ROOTS = {
    "IFUS": "MME MFS MWL FNG",
    "IFUS-DOLLAR": "DX",
    "IFUS-SUGAR": "SB",
    "IFUS-COFFEE": "KC",
    "IFUS-COCOA": "CC",
    "IFUS-COTTON": "CT",
    "IFUS-JUICE": "OJ",
}
_IFEU_ROOTS = {"IFEU": "BRN B G GAS WBS T UHO UHU"}
_CODE = re.compile(r"([A-Z0-9]+?)[FGHJKMNQUVXZ](?:[0-9]{1,2}|20[0-9]{2})")


def _by_name(roots: dict[str, str]) -> dict[str, str]:
    """A group is also found by its own name, such as GRAINS."""
    return {name: market for market, names in roots.items() for name in (*names.split(), market.rpartition("-")[2])}


_MARKETS = {
    **dict.fromkeys(CME_VENUES, _by_name(_CME_ROOTS)),
    "IFUS": _by_name(_IFUS_ROOTS),
    "IFEU": _by_name(_IFEU_ROOTS) | {"ENERGY": "IFEU"},
}


def goes_by_product(venue: str) -> bool:
    return canonical_venue(venue) in _MARKETS


def product_market(venue: str, names: Iterable[str]) -> str | None:
    """The market, such as `GLBX-ENERGY`, of the first name that is a group, a root or a contract known at the venue."""
    if markets := _MARKETS.get(canonical_venue(venue)):
        for name in names:
            word = re.split(r"[ .:-]", name.strip().upper())[0]  # The first part of `CLZ6-CLF7` or `LOZ6 C7000`.
            if market := markets.get(word) or ((code := _CODE.fullmatch(word)) and markets.get(code[1])):
                return market
    return None


@lru_cache(maxsize=16)  # A file can ask for each of its symbols.
def group_names(venue: str) -> Sequence[str]:
    """What `info.group` may say, to choose a product's hours."""
    markets = _MARKETS[canonical_venue(venue)]
    return sorted({market.rpartition("-")[2].capitalize() for market in markets.values() if "-" in market})
