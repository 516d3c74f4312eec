"""Score each edge, find each query's core and the subgraphs around it, and describe them."""

from tightknit.errors import InputError
from tightknit.graph.inputs import edge_tables, side_table
from tightknit.mining.coherent.answers import describe_answers
from tightknit.mining.coherent.queries import match_queries
from tightknit.mining.coherent.scores import Metrics, store_penalties, store_scores
from tightknit.mining.coherent.solve import Problem, solve_by_region, solve_whole
from tightknit.mining.job import Options, Result
from tightknit.mining.parameters import Edges
from tightknit.spelling import argument


def find_coherent(before: Edges, after: Edges, options: Options) -> Result:
    if options.seeds and options.queries is not None:
        raise InputError(f"Pass {argument('seeds')} for one query or {argument('queries')} for many, not both.")
    before, after = edge_tables(before=before, after=after).values()
    metrics = Metrics.parse(before.sparkSession, options.coherence, options.contrast, options.log_weights)
    queries = None if options.queries is None else side_table(options.queries, "queries", ["query", "id"])
    penalties = None if options.penalties is None else side_table(options.penalties, "penalties", ["id"], ["penalty"])

    with options.open_workspace(before, **metrics.texts, penalties=penalties is not None) as work:
        with work.log.step("Pairing the snapshots"):
            scores = store_scores(work, before, after, options.duplicates, metrics)
            kind = scores.table.schema["src"].dataType
            stored_penalties = None if penalties is None else store_penalties(work, penalties, kind)
            asked = match_queries(work.log, options.seeds, queries, scores.table, before, after)
        problem = Problem(scores, stored_penalties, options)
        solve = solve_whole if scores.rows <= options.max_task_edges else solve_by_region
        return describe_answers(work, scores.table, asked, solve(work, problem, asked.seeds), options.max_task_edges)
