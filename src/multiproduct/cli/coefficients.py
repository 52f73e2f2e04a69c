"""The commands that need no study: `coefficients`, `search` and `combine`."""

import json
import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from multiproduct.cli.options import AsJson, Cap, Order, Report, Symmetric, Twirled
from multiproduct.cli.terminal import print_table, progress_display
from multiproduct.exceptions import InputError, quoted
from multiproduct.methods.static import check_cap, check_convention, static_coefficients


def coefficients(
    order: Order,
    steps: Annotated[str, Option(metavar="K1,K2,…", help="Steps of each circuit.")],
    symmetric: Symmetric = False,
    max_condition_number: Cap = None,
    as_json: AsJson = False,
) -> None:
    """Print the static coefficients for the given step counts."""
    counts = _parse_steps(steps)
    exact = static_coefficients(counts, order=order, symmetric=symmetric)
    values = static_coefficients(
        counts, order=order, symmetric=symmetric, max_condition_number=max_condition_number
    )
    sys.set_int_max_str_digits(0)  # twenty long circuits give thousands of digits
    fractions = [str(value) for value in values] if values == exact else None
    floats = [float(value) for value in values]
    kappa = float(sum(map(abs, values)))
    if as_json:
        record = {"order": order, "steps": counts, "symmetric": symmetric, "coefficients": floats}
        print(json.dumps(record | {"fractions": fractions, "condition_number": kappa}))
        return
    columns = {"steps": counts, "coefficient": list(map(repr, floats)), "exactly": fractions}
    shown = {name: cells for name, cells in columns.items() if cells}
    print_table(list(shown), zip(*shown.values(), strict=True))
    note = "" if fractions else "; under this cap the errors cancel only in part"
    print(f"condition number {kappa:.6g}{note}")


def search(
    order: Order,
    max_steps: Annotated[int, Option(help="Most steps in a circuit.")],
    min_steps: Annotated[int, Option(help="Fewest steps in a circuit.")] = 1,
    circuits: Annotated[int | None, Option(help="Circuits.", show_default="order + 1")] = None,
    symmetric: Symmetric = False,
    max_condition_number: Cap = None,
    min_coefficient: Annotated[float, Option(help="Lower limit on each |coefficient|.")] = 0.0,
    relative: Annotated[
        bool, Option("--relative", help="Rank by the prefactor, as the paper's Figure 1 does.")
    ] = False,
    top: Annotated[int, Option(help="How many tuples to list.")] = 5,
    as_json: AsJson = False,
) -> None:
    """Find the step counts with the smallest error weight."""
    from multiproduct.methods.search import search_steps

    with progress_display():
        choices = search_steps(
            order=order,
            max_steps=max_steps,
            min_steps=min_steps,
            circuits=circuits,
            symmetric=symmetric,
            max_condition_number=max_condition_number,
            min_coefficient=min_coefficient,
            relative=relative,
            top=top,
        )
    if as_json:
        print(json.dumps([vars(choice) for choice in choices]))
        return
    rows = [
        (
            ",".join(map(str, choice.steps)),
            choice.error_weight,
            choice.prefactor,
            choice.condition_number,
            " ".join(f"{value:.6g}" for value in choice.coefficients),
        )
        for choice in choices
    ]
    print_table(["steps", "error weight", "prefactor", "κ", "coefficients"], rows)


def combine(
    values: Annotated[
        Path,
        Argument(
            metavar="VALUES.csv",
            help="Columns steps and value; std_error, time and observable are optional.",
        ),
    ],
    coefficients: Annotated[
        Path | None, Option(metavar="FILE", help="A coefficients table, as `run` writes it.")
    ] = None,
    order: Annotated[
        int | None, Option(help="Or: use the static coefficients of this order.")
    ] = None,
    symmetric: Symmetric = False,
    max_condition_number: Cap = None,
    design: Annotated[
        Path | None, Option(metavar="FILE", help="Or: a saved design, or its folder.")
    ] = None,
    readout_corrected: Annotated[
        bool | None,
        Option(
            "--readout-corrected/--readout-raw",
            help="With --design: whether the values were corrected for readout errors.",
        ),
    ] = None,
    report: Report = False,
    twirled: Twirled = None,
) -> None:
    """Combine measured values into MPF estimates; print them and the values as CSV."""
    if [coefficients, order, design].count(None) != 2:
        raise InputError("give either --coefficients FILE, --order P or --design FILE")
    if order is None and (symmetric or max_condition_number is not None):
        raise InputError("--symmetric and --max-condition-number go with --order")
    if design is None and (readout_corrected is not None or report):
        raise InputError("--readout-corrected, --readout-raw and --report go with --design")
    if design is None and twirled is not None:
        raise InputError("--twirled and --untwirled go with --design")

    from multiproduct.files.tables import table_text
    from multiproduct.methods.combine_files import combine_file, file_source, static_source

    if design:
        from multiproduct.design.design import load_design
        from multiproduct.study.run.designing import combine_design

        table = combine_design(
            values,
            load_design(design),
            readout_corrected,
            report=report,
            twirled=twirled,
        )
        print(table_text(table), end="")
        return
    if coefficients:
        source = file_source(coefficients)
    elif order is not None:
        check_convention(order, symmetric)
        check_cap(max_condition_number)
        source = static_source(order, symmetric, max_condition_number)
    print(table_text(combine_file(values, source, order)), end="")


def _parse_steps(text: str) -> list[int]:
    words = re.split(r"\s*,\s*|\s+", text.strip("[]() "))
    for word in words:
        if not re.fullmatch(r"[-+]?[0-9]{1,30}", word):
            raise InputError(f"a step count must be a positive whole number, not {quoted(word)}")
    return [int(word) for word in words]
