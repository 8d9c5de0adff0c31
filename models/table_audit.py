"""What do three published two-way tables give away about the full table? The data are made up."""

import numpy as np

import mitp_pyomo as mitp

axes = {
    "district": ["Hill", "River", "Port"],
    "age": ["under 40", "40 and over"],
    "diagnosis": ["yes", "no"],
}
counts = np.array([[[0, 31], [3, 0]], [[4, 52], [9, 40]], [[7, 66], [12, 58]]])

published = mitp.Problem(
    axes,
    margins=[
        mitp.Margin("district_by_age", ["district", "age"], equals=counts.sum(axis=2)),
        mitp.Margin("district_by_diagnosis", ["district", "diagnosis"], equals=counts.sum(axis=1)),
        mitp.Margin("age_by_diagnosis", ["age", "diagnosis"], equals=counts.sum(axis=0)),
    ],
    integer=True,
)

if __name__ == "__main__":
    lower, upper = mitp.cell_bounds(published)
    for cell, least in lower.items():
        warning = "  <- narrow" if upper[cell] - least < 5 else ""
        print(f"{', '.join(cell):<28} {least:>3.0f} to {upper[cell]:>3.0f}{warning}")
