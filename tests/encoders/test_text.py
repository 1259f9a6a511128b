"""The text encoders, against scikit-learn's vectorizer and against a loop over the tokens."""

from collections import Counter

import numpy as np
import pytest
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.preprocessing import normalize

import poissonlearn as pl
from poissonlearn.encoders.text.vocabulary import load_vocabulary
from poissonlearn.encoders.text.words import WordVectorEncoder

ENGLISH = [
    "My card has not arrived",
    "where is my new card?",
    "the exchange rate is wrong, wrong",
    "What rate do you use",
    "please close this account",
]
AWKWARD = ["  Ça  va\tbien ", "ΟΔΟΣ\u00a0ﬁn", "東京は雨です", "a\x1cb <s> x\u00b4y", "", "a a a b"]


def test_tfidf_keeps_the_angles_of_scikit_learns_vectorizer():
    texts = ENGLISH + AWKWARD
    settings = {"analyzer": "char_wb", "ngram_range": (3, 5), "strip_accents": "unicode"}
    vectorizer = TfidfVectorizer(sublinear_tf=True, **settings)
    expected, encoder = vectorizer.fit_transform(texts).toarray(), pl.TfidfEncoder()
    features = encoder.fit_transform(texts)
    assert encoder.terms_ == vectorizer.get_feature_names_out().tolist()
    assert np.allclose(features @ features.T, expected @ expected.T, atol=1e-5)


def test_word_vectors_follow_their_formula():
    vocabulary = load_vocabulary()
    counts = [Counter(t for word in x.split() for t in vocabulary.split(word)) for x in ENGLISH]
    meaning = np.zeros((len(ENGLISH), 256))
    for row, tokens in enumerate(counts):
        for token, count in tokens.items():
            idf = 1 + np.log(6 / (1 + sum(token in other for other in counts)))
            vector = vocabulary.vectors[token].astype(float)
            meaning[row] += (1 + np.log(count)) * np.sqrt(idf / np.linalg.norm(vector)) * vector
    parts = normalize(meaning), pl.TfidfEncoder().fit_transform(ENGLISH)
    meaning, spelling = (normalize(part - part.mean(axis=0)) for part in parts)
    expected = normalize(np.hstack([meaning, 0.7 * spelling]))
    assert np.allclose(WordVectorEncoder().fit_transform(ENGLISH), expected, atol=1e-5)


def test_codes_go_by_their_spelling_alone():
    codes = [f"KT{row % 7}X-{row * 7919 % 9000 + 1000}" for row in range(40)]
    assert not WordVectorEncoder().fit_transform(codes)[:, :256].any()


def test_a_text_gets_the_same_features_in_any_company_and_a_blank_gets_none():
    encoder, texts = WordVectorEncoder().fit(ENGLISH), [*AWKWARD, "cut \ud83d", None, " "]
    together = encoder.transform(texts)
    assert np.array_equal(together, np.vstack([encoder.transform([x]) for x in texts]))
    assert not together[-2:].any()


def test_a_saved_encoder_works_only_with_its_own_vectors(tmp_path):
    encoder = WordVectorEncoder().fit(ENGLISH)
    pl.save(encoder, tmp_path / "a.plz")
    loaded = pl.load(tmp_path / "a.plz")
    assert np.array_equal(loaded.transform(AWKWARD), encoder.transform(AWKWARD))
    loaded.vectors_stamp_ = "another"
    with pytest.raises(ValueError, match="other word vectors"):
        loaded.transform(ENGLISH)


@pytest.mark.parametrize(
    ("word", "tokens"),
    [
        ("Card", [5881]),
        ("<s>", [529, 29879, 29958]),  # text, not the special token 1
        ("🙂", [29871, *(3 + byte for byte in "🙂".encode())]),  # no token, so its bytes
        ("", []),
    ],
)
def test_every_release_of_tokenizers_splits_words_alike(word, tokens):
    assert load_vocabulary().split(word) == tokens
