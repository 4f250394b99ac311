"""The operations of a formula. Each has one record, which holds all its rules.

To add a function, add its record to `functions.py` and its name to the manual. The parser, the derivatives, the bounds,
SymPy and the reports all read it from here, and tests/core/formula/test_operations.py tests it. It applies to each
element of a vector. What works across the elements has a record of another kind, in `vectors.py`. A higher
layer may supply an operation of its own, as `computed.py` says.
"""

from phibeta._formula.operations.charts import INTERP, INTERP_SLOPE
from phibeta._formula.operations.computed import Operations
from phibeta._formula.operations.functions import FUNCTION_RECORDS
from phibeta._formula.operations.operators import OPERATOR_RECORDS
from phibeta._formula.operations.record import FunctionCall, Operation, Pieces, Relation, Shorthand

RECORDS = {record.name: record for record in (*FUNCTION_RECORDS, *OPERATOR_RECORDS, INTERP, INTERP_SLOPE)}
# What a node of a graph with no vectors may be, other than a `number`, a `name` or a model's `call`.
OPERATIONS = Operations({name: record for name, record in RECORDS.items() if isinstance(record, Operation)})
# What a formula may call by name.
FUNCTIONS = {name: record for name, record in RECORDS.items() if isinstance(record.syntax, FunctionCall)}

COMPARISONS = frozenset(name for name, operation in OPERATIONS.items() if isinstance(operation.syntax, Relation))
KINKS = frozenset(name for name, operation in OPERATIONS.items() if not isinstance(operation.pieces, Pieces))
STAIRS = frozenset(name for name, operation in OPERATIONS.items() if operation.pieces is Pieces.STAIRS)

__all__ = ["COMPARISONS", "FUNCTIONS", "KINKS", "OPERATIONS", "RECORDS", "STAIRS", "Operation", "Shorthand"]
