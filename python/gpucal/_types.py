"""The types of what users pass."""

import os
from decimal import Decimal
from typing import Any

Data = Any
"""An array, a tensor, a DataFrame or a list; or a path, FILE:SELECTOR, or a list of shards."""

Path = str | os.PathLike[str]
Level = float | str | Decimal
