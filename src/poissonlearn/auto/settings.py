"""Every constant of the default method that was fitted to data.

``benchmarks/fit_default.py`` writes this file. Run it again after any change to the experts.
"""

TRUST = {"constant": 1.074, "certainty": 0.07}

HABITS = {
    "walk": {
        "constant": -1.526,
        "labels per class": 0.133,
        "untested": 0.308,
        "known sizes": -0.455,
        "classes": 0.964,
        "no features": 0.001,
        "table": -0.457,
        "dimensions": -0.031,
        "cut": 0.181,
        "boundaries' dissent": -0.385,
        "discriminant's dissent": 0.186,
        "best merit": -0.259,
    },
    "boundaries": {
        "constant": -0.337,
        "labels per class": -0.303,
        "untested": 0.404,
        "known sizes": 2.095,
        "classes": -0.293,
        "no features": 0.186,
        "table": -0.425,
        "dimensions": -0.158,
        "cut": -0.474,
        "boundaries' dissent": -0.104,
        "discriminant's dissent": -0.02,
        "best merit": 0.147,
    },
    "discriminant": {
        "constant": -0.901,
        "labels per class": -0.226,
        "untested": 0.346,
        "known sizes": -0.268,
        "classes": -0.088,
        "no features": 0.046,
        "table": 0.147,
        "dimensions": 0.349,
        "cut": 0.593,
        "boundaries' dissent": -0.359,
        "discriminant's dissent": -0.124,
        "best merit": 0.391,
    },
    "forest": {
        "constant": 2.763,
        "labels per class": 0.396,
        "untested": -1.058,
        "known sizes": -1.372,
        "classes": -0.582,
        "no features": -0.234,
        "table": 0.735,
        "dimensions": -0.16,
        "cut": -0.3,
        "boundaries' dissent": 0.848,
        "discriminant's dissent": -0.043,
        "best merit": -0.279,
    },
}

SHARPNESS = {
    "constant": -0.342,
    "labels per class": 0.027,
    "untested": 0.082,
    "known sizes": 0.056,
    "classes": 0.53,
    "no features": -0.209,
    "table": -0.135,
    "dimensions": -0.109,
    "cut": 0.052,
    "boundaries' dissent": -0.046,
    "discriminant's dissent": -0.238,
    "best merit": 0.361,
}

CONFIDENCE = {
    "constant": 0.289,
    "untested": -0.21,
    "known sizes": 0.336,
    "classes": -0.102,
    "table": 0.154,
    "mean odds": 0.324,
    "mean agreement": -0.206,
    "odds": 0.329,
    "agreement": 0.224,
    "remoteness": -0.318,
}
