"""Policies as study files and result folders hold them."""

from collections.abc import Mapping

from epihelm.core.errors import InputError, choose, inside
from epihelm.core.policies import Constant, Policy, Schedule, Threshold

KINDS: dict[str, type[Policy]] = {policy.kind: policy for policy in (Constant, Schedule, Threshold)}


def policy_from_table(table: object) -> Policy:
    """The policy that a table such as `{ kind = "constant", levers = { mask = 1 } }` describes."""
    if not isinstance(table, Mapping):
        raise InputError('must be a table, such as { kind = "constant", levers = { mask = 1 } }.')
    values = dict(table)
    with inside("kind"):
        kind = choose("kind of policy", values.pop("kind", None), KINDS)
    # Naming `levers` turns off the keyword form, so a misspelt key is refused and not taken for a lever.
    return KINDS[kind](**{"levers": {}} | values)
