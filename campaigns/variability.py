"""A campaign built in Python: how much does the excursion vary from device to device?

Run it with `python -m atdm_fast.campaigns.variability`, or copy it and edit it.
"""

import atdm_fast as atdm

CAMPAIGN = atdm.Campaign(
    name="variability",
    fixed={"I0": "3 uA", "Tamb": "20 degC"},
    random={
        "samples": 2**15,
        "seed": 1,
        "Ea": {"distribution": "normal", "mean": 0.7, "std": 0.03},
        "D": {"distribution": "normal", "mean": "10 nm", "std": "0.3 nm"},
        "A": {"distribution": "lognormal", "median": "100 nm^2", "sigma": 0.3},
    },
)

if __name__ == "__main__":
    results = atdm.run(CAMPAIGN, "variability.zarr")
    excursion = results.delta_x.where(results.status == 0).compute()
    print("delta_x at 5, 50 and 95 %:", excursion.quantile([0.05, 0.5, 0.95]).values.round(4))
