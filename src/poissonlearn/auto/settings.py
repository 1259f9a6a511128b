"""Every constant of the default method that was fitted to data.

``benchmarks/fit_default.py`` writes this file. Run it again after any change to the experts.
"""

TRUST = {"constant": 1.054, "certainty": 0.074}

HABITS = {
    "walk": {
        "constant": -1.32,
        "labels per class": 0.09,
        "untested": 0.473,
        "known sizes": -0.763,
        "classes": 0.884,
        "no features": -0.013,
        "table": -0.534,
        "dimensions": -0.005,
        "cut": 0.255,
        "boundaries' dissent": -0.398,
        "discriminant's dissent": 0.244,
        "best merit": -0.13,
    },
    "boundaries": {
        "constant": -0.481,
        "labels per class": -0.286,
        "untested": 0.475,
        "known sizes": 2.28,
        "classes": -0.244,
        "no features": 0.174,
        "table": -0.455,
        "dimensions": -0.137,
        "cut": -0.425,
        "boundaries' dissent": -0.181,
        "discriminant's dissent": 0.029,
        "best merit": 0.161,
    },
    "discriminant": {
        "constant": -0.672,
        "labels per class": -0.156,
        "untested": 0.114,
        "known sizes": -0.337,
        "classes": -0.08,
        "no features": 0.026,
        "table": 0.158,
        "dimensions": 0.306,
        "cut": 0.502,
        "boundaries' dissent": -0.22,
        "discriminant's dissent": -0.209,
        "best merit": 0.152,
    },
    "forest": {
        "constant": 2.473,
        "labels per class": 0.352,
        "untested": -1.062,
        "known sizes": -1.181,
        "classes": -0.56,
        "no features": -0.187,
        "table": 0.831,
        "dimensions": -0.165,
        "cut": -0.332,
        "boundaries' dissent": 0.799,
        "discriminant's dissent": -0.064,
        "best merit": -0.182,
    },
}

SHARPNESS = {
    "constant": -0.303,
    "labels per class": 0.054,
    "untested": 0.064,
    "known sizes": 0.037,
    "classes": 0.439,
    "no features": -0.142,
    "table": -0.183,
    "dimensions": -0.079,
    "cut": 0.022,
    "boundaries' dissent": -0.017,
    "discriminant's dissent": -0.26,
    "best merit": 0.297,
}

CONFIDENCE = {
    "constant": -0.008,
    "untested": 0.125,
    "known sizes": 0.31,
    "classes": -0.133,
    "table": 0.177,
    "mean odds": 0.232,
    "mean agreement": -0.144,
    "odds": 0.31,
    "agreement": 0.268,
    "remoteness": -0.32,
}
