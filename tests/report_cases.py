"""A small result of each kind, built by hand, for the tests of summaries and pages."""

from datetime import date
from itertools import combinations

import pyarrow as pa

from tightknit.report import page
from tightknit.report import summary as summaries
from tightknit.report.contents import TABLES
from tightknit.report.document import document_pieces
from tightknit.results.build import SUBGRAPH_FIELDS, arrow_table
from tightknit.results.result import Result, contents_of, table_of
from tightknit.runlog import RunLog

PEOPLE = ["ana", "bo", "cy", "di", "ed", "flo", "gus", "hal"]


def taking_a_result(show):
    return lambda result, *more: show(contents_of(result), *more)


render_page, summary, summary_html = map(taking_a_result, (page.render_page, summaries.summary, summaries.summary_html))


def as_document(result):
    return "".join(document_pieces(contents_of(result)))


def built(job, groups, **options):
    """A result of `groups`: each a row of subgraphs, with its rows of `members` and `ties`."""
    tables = {name: [] for name in TABLES}
    for rank, group in enumerate(groups, 1):
        row = {"subgraph": rank, "score": 2.0, "upper_bound": 2.0, "optimal": True, **group}
        members, ties = row.pop("members"), row.pop("ties")
        keys = {key: row[key] for key in ("date", "query", "subgraph") if key in row}
        tables["subgraphs"].append({"vertices": len(members), "edges": len(ties), **row})
        tables["members"] += [keys | member for member in members]
        tables["edges"] += [keys | {"weight": 1.0} | tie for tie in ties]
    log = RunLog(job, options)
    log.round("Peeling", threshold=1.5, vertices=90, edges=4000)
    return Result(None, *map(pa.Table.from_pylist, tables.values()), log.record())


def clique(ids, **columns):
    return [{"src": src, "dst": dst, **columns} for src, dst in combinations(ids, 2)]


def grown(ids, **row):
    """A group whose every tie went from 1 to 4."""
    members = [{"id": each, "change": 3.0 * (len(ids) - 1)} for each in ids]
    return {"members": members, "ties": clique(ids, weight=3.0, before=1.0, after=4.0), **row}


def contrast(ids=PEOPLE):
    a, b, c = ids[:3]
    moves = [(a, b, 1.0, 7.0), (b, c, 0.0, 5.0), (a, c, 2.0, 1.0)]
    first = {
        "score": 20 / 3,
        "upper_bound": 20 / 3,
        "members": [{"id": a, "change": 5.0}, {"id": b, "change": 11.0}, {"id": c, "change": 4.0}],
        "ties": [{"src": u, "dst": v, "weight": y - x, "before": x, "after": y} for u, v, x, y in moves],
    }
    second = grown(ids[3:6], score=6.0, upper_bound=6.25, optimal=False)
    return built("contrast", [first, second], measure="degree", direction="emerging", alpha=1.0, cap=None)


def densest(ids=PEOPLE):
    members = [{"id": each, "weight": 0.25, "change": 6.0} for each in ids[:4]]
    return built("densest", [{"members": members, "ties": clique(ids[:4], weight=2.0)}], measure="affinity")


def around(ids, **row):
    group = grown(ids, coherence=0.5, **row)
    return group | {"members": [member | {"in_core": place < 2} for place, member in enumerate(group["members"])]}


def coherent(ids=PEOPLE):
    return built("coherent", [around(ids[:5])], seeds=[ids[0]])


def batch(ids=PEOPLE):
    return built(
        "coherent",
        [around([each, *ids[5:]], query=each, subgraph=1) for each in ids[:5]]
        + [around([*ids[:3]], query=each, subgraph=1) for each in ids[5:]],
    )


def similar(ids=PEOPLE):
    points = []
    for size, similarity, low, high in [(3, 9.0, 0.0, 1.0), (5, 7.0, 1.0, 4.0), (7, 2.0, 4.0, float("inf"))]:
        ties = [
            tie | {"label": ["work", str(ids[0])] if tie["src"] == ids[0] else ["work"]} for tie in clique(ids[:size])
        ]
        figures = {"similarity": similarity, "density": len(ties) / size, "lambda_min": low, "lambda_max": high}
        points.append({"members": [{"id": each} for each in ids[:size]], "ties": ties, **figures})
    return built("similar", points)


def hierarchy(ids=PEOPLE):
    inner = clique(ids[:3])
    outer = [*inner, *({"src": ids[2], "dst": each} for each in ids[3:6])]
    levels = [(ids[:6], outer, 0.4), (ids[:3], inner, 1.0)]
    return built("hierarchy", [{"members": [{"id": i} for i in v], "ties": e, "density": d} for v, e, d in levels])


def bipartite(ids=PEOPLE):
    """`ids[0]` is a vertex on each side."""

    def level(sources, destinations, pairs):
        members = [{"id": i, "side": "src"} for i in sources] + [{"id": i, "side": "dst"} for i in destinations]
        ties = [{"src": src, "dst": dst} for src, dst in pairs]
        return {"members": members, "ties": ties, "density": len(ties) / len(sources) / len(destinations)}

    a, b, c, d = ids[:4]
    inner = [(a, a), (b, a)]
    return built("hierarchy", [level([a, b, c], [a, d], [*inner, (c, a), (c, d)]), level([a, b], [a], inner)])


def evolving(ids=PEOPLE, p_value=0.01):
    present = {9: ids[:2], 10: ids[:4], 11: ids[1:4]}
    members = [{"id": i, "snapshot": t, "value": float(t - n)} for t, v in present.items() for n, i in enumerate(v)]
    ties = [tie for snapshot, some in present.items() for tie in clique(some, snapshot=snapshot)]
    region = {"members": members, "ties": ties, "vertices": 4, "p_value": p_value, "optimal": False}
    return built("evolving_anomaly", [region], tail="high")


def blocks(ids=PEOPLE, p_value=0.01):
    members = [{"id": each, "value": float(place)} for place, each in enumerate(ids[:4])]
    return built("block_anomaly", [{"members": members, "ties": clique(ids[:4]), "p_value": p_value, "optimal": False}])


DAYS = [date(2026, 1, day) for day in (1, 2, 3)]


def scheduled(ids=PEOPLE):
    """One group stands on the first two days, and another on the third."""
    groups = [grown(v, date=day, subgraph=1) for day, v in zip(DAYS, [ids[:3], ids[:4], ids[4:7]], strict=True)]
    result = built("contrast", groups)
    result.run["dates"] = {str(day): {} for day in DAYS}
    return result


def history():
    steps = [(0, 0, "new", 3), (1, 0, "continuing", 4), (2, 0, "ended", None), (2, 2, "new", 3)]
    rows = [
        {"date": DAYS[day], "track": f"{DAYS[start]}/1", "status": status, "subgraph": size and 1, "vertices": size}
        for day, start, status, size in steps
    ]
    return pa.Table.from_pylist([row | {"score": 2.0, "joined": 1, "left": 0} for row in rows])


def empty(job):
    ids = [("subgraph", pa.int32()), ("id", pa.string())]
    ties = [("subgraph", pa.int32()), ("src", pa.string()), ("dst", pa.string()), ("weight", pa.float64())]
    tables = (arrow_table([], *fields) for fields in (SUBGRAPH_FIELDS, ids, ties))
    return Result(None, *tables, RunLog(job, {}).record())


def on(spark, result, *, as_frames=()):
    """The result on a session, with the tables named in `as_frames` held as DataFrames."""
    tables = (spark.createDataFrame(table_of(result, n)) if n in as_frames else table_of(result, n) for n in TABLES)
    return Result(spark, *tables, result.run)


KINDS = [contrast, densest, coherent, batch, similar, hierarchy, bipartite, evolving, blocks, scheduled]
JOBS = ["contrast", "densest", "coherent", "similar", "hierarchy", "evolving_anomaly", "block_anomaly", "dual_anomaly"]
