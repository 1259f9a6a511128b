"""Every constant of the default method that was fitted to data.

``benchmarks/fit_default.py`` writes this file. Run it again after any change to the experts.
"""

TRUST = {"constant": 1.08, "certainty": 0.082}

HABITS = {
    "walk": {
        "constant": -1.344,
        "labels per class": 0.113,
        "untested": 0.429,
        "known sizes": -1.02,
        "classes": 0.826,
        "no features": 0.012,
        "table": -0.419,
        "dimensions": -0.025,
        "cut": 0.189,
        "boundaries' dissent": -0.359,
        "discriminant's dissent": 0.167,
        "best merit": -0.099,
    },
    "boundaries": {
        "constant": -0.313,
        "labels per class": -0.305,
        "untested": 0.476,
        "known sizes": 2.268,
        "classes": -0.21,
        "no features": 0.109,
        "table": -0.5,
        "dimensions": -0.119,
        "cut": -0.359,
        "boundaries' dissent": -0.179,
        "discriminant's dissent": 0.084,
        "best merit": 0.139,
    },
    "discriminant": {
        "constant": -0.801,
        "labels per class": -0.152,
        "untested": 0.179,
        "known sizes": -0.149,
        "classes": -0.122,
        "no features": 0.033,
        "table": 0.163,
        "dimensions": 0.327,
        "cut": 0.453,
        "boundaries' dissent": -0.243,
        "discriminant's dissent": -0.135,
        "best merit": 0.193,
    },
    "forest": {
        "constant": 2.458,
        "labels per class": 0.344,
        "untested": -1.083,
        "known sizes": -1.1,
        "classes": -0.495,
        "no features": -0.154,
        "table": 0.756,
        "dimensions": -0.184,
        "cut": -0.283,
        "boundaries' dissent": 0.782,
        "discriminant's dissent": -0.115,
        "best merit": -0.233,
    },
}

SHARPNESS = {
    "constant": -0.362,
    "labels per class": 0.053,
    "untested": 0.051,
    "known sizes": 0.02,
    "classes": 0.448,
    "no features": -0.143,
    "table": -0.168,
    "dimensions": -0.078,
    "cut": 0.003,
    "boundaries' dissent": -0.027,
    "discriminant's dissent": -0.247,
    "best merit": 0.29,
}

CONFIDENCE = {
    "constant": -0.007,
    "untested": 0.15,
    "known sizes": 0.313,
    "classes": -0.139,
    "table": 0.196,
    "mean odds": 0.21,
    "mean agreement": -0.143,
    "odds": 0.311,
    "agreement": 0.259,
    "remoteness": -0.319,
}
