"""What a user would write instead of ``poissonlearn label``: ``script.py KIND IN.csv OUT.csv``."""

import sys

import pandas as pd
from sklearn.linear_model import LogisticRegression

kind, source, target = sys.argv[1:]
table = pd.read_csv(source)
known, X = table["label"].notna().to_numpy(), table.drop(columns="label")
if kind == "texts":
    from sklearn.feature_extraction.text import TfidfVectorizer

    X = TfidfVectorizer(sublinear_tf=True).fit_transform(X["text"])
elif kind == "mixed":
    X = pd.get_dummies(X.assign(day=pd.to_datetime(X["day"]).astype("int64")), dtype=float)
    X = ((X - X.mean()) / X.std()).fillna(0)
model = LogisticRegression(max_iter=200).fit(X[known], table["label"][known])
table["predicted_label"] = model.predict(X)
table["confidence"] = model.predict_proba(X).max(axis=1).round(4)
table.to_csv(target, index=False)
