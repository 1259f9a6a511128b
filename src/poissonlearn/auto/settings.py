"""Every constant of the default method that was fitted to data.

``benchmarks/fit_default.py`` writes this file. Run it again after any change to the experts.
"""

TRUST = {"constant": 1.054, "certainty": 0.074}

HABITS = {
    "walk": {
        "constant": -1.327,
        "labels per class": 0.091,
        "untested": 0.472,
        "known sizes": -0.78,
        "classes": 0.878,
        "no features": 0.018,
        "table": -0.528,
        "dimensions": -0.004,
        "cut": 0.247,
        "boundaries' dissent": -0.398,
        "discriminant's dissent": 0.245,
        "best merit": -0.133,
    },
    "boundaries": {
        "constant": -0.465,
        "labels per class": -0.286,
        "untested": 0.484,
        "known sizes": 2.306,
        "classes": -0.238,
        "no features": 0.144,
        "table": -0.46,
        "dimensions": -0.139,
        "cut": -0.418,
        "boundaries' dissent": -0.18,
        "discriminant's dissent": 0.035,
        "best merit": 0.162,
    },
    "discriminant": {
        "constant": -0.659,
        "labels per class": -0.155,
        "untested": 0.098,
        "known sizes": -0.356,
        "classes": -0.086,
        "no features": 0.03,
        "table": 0.151,
        "dimensions": 0.305,
        "cut": 0.506,
        "boundaries' dissent": -0.22,
        "discriminant's dissent": -0.219,
        "best merit": 0.153,
    },
    "forest": {
        "constant": 2.451,
        "labels per class": 0.35,
        "untested": -1.054,
        "known sizes": -1.17,
        "classes": -0.554,
        "no features": -0.191,
        "table": 0.837,
        "dimensions": -0.163,
        "cut": -0.335,
        "boundaries' dissent": 0.799,
        "discriminant's dissent": -0.061,
        "best merit": -0.181,
    },
}

SHARPNESS = {
    "constant": -0.309,
    "labels per class": 0.055,
    "untested": 0.065,
    "known sizes": 0.035,
    "classes": 0.443,
    "no features": -0.126,
    "table": -0.184,
    "dimensions": -0.079,
    "cut": 0.023,
    "boundaries' dissent": -0.014,
    "discriminant's dissent": -0.265,
    "best merit": 0.297,
}

CONFIDENCE = {
    "constant": 0.285,
    "untested": -0.236,
    "known sizes": 0.312,
    "classes": -0.107,
    "table": 0.183,
    "mean odds": 0.261,
    "mean agreement": -0.148,
    "odds": 0.311,
    "agreement": 0.258,
    "remoteness": -0.312,
}
