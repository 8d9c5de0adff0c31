"""Several products over several periods, with weights. The data are made up."""

import mitp_pyomo as mitp

axes = {
    "plant": ["East", "West"],
    "market": ["North", "Centre", "South"],
    "product": ["sheet", "wire"],
    "period": ["spring", "summer", "autumn"],
}
demand = {
    "sheet": [[40, 55, 50], [70, 80, 60], [30, 45, 35]],
    "wire": [[20, 20, 30], [35, 50, 45], [25, 15, 20]],
}
hours_per_tonne = mitp.Table(["plant", "product"], [[0.5, 1.2], [0.7, 0.9]])
making = mitp.Table(["plant", "product"], [[21, 34], [24, 30]])
carrying = mitp.Table(["plant", "market"], [[3, 5, 9], [8, 4, 2]])

problem = mitp.Problem(
    axes,
    margins=[
        mitp.Margin("demand", per=["product", "market", "period"], equals=list(demand.values())),
        mitp.Margin("hours", per=["plant", "period"], at_most=100, weight=hours_per_tonne),
        mitp.Margin("permit", per="plant", at_most={"East": 400, "West": 420}),
    ],
    cost=making + carrying,
)

if __name__ == "__main__":
    print(mitp.solve(problem))
