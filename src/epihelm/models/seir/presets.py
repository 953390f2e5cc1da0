"""Early estimates for COVID-19, as the ABM-SEIR app (Fan, Feng and Qi, 2025) tabulates them.

Where a study gave no figure, the app fills the gap with a typical one.
"""

PRESETS: dict[str, dict[str, float]] = {
    name: {"r0": r0, "latent_period": latent, "infectious_period": infectious}
    for name, r0, latent, infectious in (
        ("kucharski", 3, 5.2, 2.9),
        ("li", 2.2, 5.2, 2.3),
        ("wu", 2.68, 6.1, 2.3),
        ("who", 1.95, 5.2, 2.9),
        ("who-china", 2.25, 5.5, 2.9),
        ("liu", 4.5, 4.8, 2.9),
        ("rocklov", 14.8, 5, 10),
        ("backer", 2.5, 6.5, 2.9),
        ("read", 3.11, 5.2, 2.9),
        ("bi", 2.5, 4.8, 1.5),
        ("tang", 6.47, 5.2, 2.9),
    )
}
