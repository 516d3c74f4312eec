"""The parameters that several jobs take. An edge table is a DataFrame or a GraphFrame."""

import os
from typing import Annotated, Any

from tightknit.options import Option

Edges = Annotated[Any, Option("The edge table: src, dst and perhaps weight.", table="edges")]
Before = Annotated[Any, Option("The earlier edge table: src, dst and perhaps weight.", table="edges")]
After = Annotated[Any, Option("The later edge table: src, dst and perhaps weight.", table="edges")]
Top = Annotated[int, Option("How many groups to find.")]
Duplicates = Annotated[
    str, Option("How repeated rows combine. max suits tables that list both directions.", choices=("sum", "max"))
]
MaxTaskEdges = Annotated[int, Option("The most edges in one task.")]
ScratchDir = Annotated[
    str | os.PathLike[str] | None, Option("Where rounds are stored. On a cluster, a shared folder.", metavar="DIR")
]
