"""The example's tables: three months of payments among the 100 shops of a made-up town.

Only `Random.random` is drawn from, since Python promises the same sequence from it, and no other, in every release.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from itertools import combinations, product
from random import Random
from typing import Any, NamedTuple, TypeVar

Item = TypeVar("Item")

_STREETS = ("abbey", "bridge", "canal", "elm", "harbour", "market", "mill", "park", "quarry", "tower")
_TRADES = ("bakery", "books", "cafe", "cycles", "dairy", "florist", "grocer", "inn", "tailor", "tools")
_PLACES = {f"{street}-{trade}": (y, x) for (y, street), (x, trade) in product(enumerate(_STREETS), enumerate(_TRADES))}
_SHOPS = list(_PLACES)
_PURPOSES = (
    *("bread", "catering", "cleaning", "cloth", "coffee", "delivery", "flowers", "fruit", "fuel", "laundry"),
    *("lodging", "milk", "paint", "paper", "printing", "rent", "repairs", "storage", "timber", "uniforms"),
)

_DAYS = [date(2026, 2, 1) + timedelta(days) for days in range(89)]
_ONE_OFFS_A_DAY = 4

# Shops that had no dealings pass money around, on one day.
RING = ("abbey-tailor", "bridge-cycles", "canal-books", "elm-florist", "park-tools", "quarry-cafe", "tower-dairy")
RING_DAY = date(2026, 4, 14)
# Old partners pay one another far more than usual, on the day of a fair.
SURGE = ("harbour-bakery", "harbour-cafe", "harbour-dairy", "harbour-grocer", "harbour-inn")
SURGE_DAY = date(2026, 4, 25)
# A co-operative that winds up.
FADING = ("mill-bakery", "mill-books", "mill-cycles", "mill-florist", "mill-tailor", "mill-tools")
_FADED_DAY = date(2026, 4, 1)


class Table(NamedTuple):
    about: str
    columns: tuple[str, ...]
    rows: Sequence[tuple[Any, ...]]


class _Payment(NamedTuple):
    time: datetime
    src: str
    dst: str
    weight: int
    label: str


@cache
def example_tables() -> dict[str, Table]:
    payments = sorted(_payments(Random(1)))
    march, april = ([payment[1:] for payment in payments if payment.time.month == month] for month in (3, 4))
    weekly = list(_disputes(Random(2)))
    return {
        "payments": Table("Who paid whom, how much and for what, February to April 2026", _Payment._fields, payments),
        "march": Table("The payments of March, without their times", _Payment._fields[1:], march),
        "april": Table("The same for April", _Payment._fields[1:], april),
        "ledger": Table(
            "The payments again, under a bank's column names",
            ("booked", "payer", "payee", "amount"),
            [payment[:4] for payment in payments],
        ),
        "devices": Table("Which shop logged in from which device", ("src", "dst"), sorted(set(_logins(Random(3))))),
        "streets": Table("Which shops are next to each other", ("src", "dst"), list(_neighbours())),
        "disputes": Table(
            "Each shop's disputed sales in one week, and its usual number",
            ("id", "value", "usual"),
            [row[1:] for row in weekly if row[0] == 1],
        ),
        "weeks": Table("The same for four weeks in a row", ("snapshot", "id", "value", "usual"), weekly),
        "watchlist": Table("Two shops to look around", ("query", "id"), [("tip-off", RING[1]), ("audit", FADING[0])]),
        "names": Table("The name on each shop's sign", ("id", "name"), [(shop, _sign(shop)) for shop in _SHOPS]),
    }


def _payments(random: Random) -> Iterator[_Payment]:
    partners = {pair: _purposes(random, *pair) for pair in combinations(_SHOPS, 2) if random.random() < _odds(*pair)}
    strangers = [pair for pair in combinations(_SHOPS, 2) if pair not in partners and _odds(*pair)]

    def pay(day: date, pair: Sequence[str], least: int, most: int, label: str) -> _Payment:
        payer, payee = pair if random.random() < 0.5 else reversed(pair)
        moment = datetime.combine(day, time(8), UTC) + timedelta(seconds=_pick(random, range(36_000)))
        return _Payment(moment, payer, payee, _pick(random, range(least, most + 1)), label)

    for day in _DAYS:
        for pair, purposes in partners.items():
            has_ended = day >= _FADED_DAY and set(pair) <= set(FADING)
            if random.random() < (0.2 if day.weekday() == 6 else 0.35) and not has_ended:
                yield pay(day, pair, 20, 90, _pick(random, purposes))
        for _ in range(_ONE_OFFS_A_DAY):
            yield pay(day, _pick(random, strangers), 5, 60, _pick(random, _PURPOSES))
        for pair in combinations(RING, 2) if day == RING_DAY else ():
            if random.random() < 0.9:
                yield pay(day, pair, 400, 790, "advice")
        for pair in combinations(SURGE, 2) if day == SURGE_DAY else ():
            yield from (pay(day, pair, 40, 120, "catering") for _ in range(6))


def _odds(shop: str, other: str) -> float:
    """The chance that two shops are regular partners."""
    pair, streets = {shop, other}, {_street(shop), _street(other)}
    if pair <= set(SURGE) or pair <= set(FADING):
        return 1
    if pair <= set(RING):
        return 0
    if len(streets) == 1:
        return 0.8 if streets == {"market"} else 0.2
    return 0.04 if "market" in streets else 0.008


def _purposes(random: Random, shop: str, other: str) -> list[str]:
    if {shop, other} <= set(FADING):
        return ["dues"]
    return [_pick(random, _PURPOSES) for _ in range(2 if random.random() < 0.2 else 1)]


def _logins(random: Random) -> Iterator[tuple[str, str]]:
    """Each shop has a till, and some use the library's computers. The ring shares four phones."""
    for number, shop in enumerate(_SHOPS):
        yield shop, f"till-{number:02}"
        if random.random() < 0.4:
            yield shop, f"library-{_pick(random, range(1, 9))}"
    yield from ((shop, f"phone-{number}") for shop in RING for number in range(1, 5) if random.random() < 0.85)


def _neighbours() -> Iterator[tuple[str, str]]:
    """The town is a grid, with a street in each row."""
    for (shop, (y, x)), (other, (other_y, other_x)) in combinations(_PLACES.items(), 2):
        if abs(y - other_y) + abs(x - other_x) == 1:
            yield shop, other


def _disputes(random: Random) -> Iterator[tuple[int, str, int, int]]:
    """One sale in fifty is disputed, and three times as many in a block of 3 by 4 shops that moves each week."""
    usual = {shop: _pick(random, range(8, 25)) for shop in _SHOPS}
    for week, (shop, (y, x)) in product(range(1, 5), _PLACES.items()):
        rate = 0.06 if 1 <= y <= 3 and week <= x < week + 4 else 0.02
        yield week, shop, sum(random.random() < rate for _ in range(50 * usual[shop])), usual[shop]


def _street(shop: str) -> str:
    return shop.partition("-")[0]


def _sign(shop: str) -> str:
    return shop.replace("-", " Street ").title()


def _pick(random: Random, items: Sequence[Item]) -> Item:
    return items[int(random.random() * len(items))]
