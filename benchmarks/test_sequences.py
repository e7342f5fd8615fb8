"""False certificates over many random sequences of what people do."""

import numpy as np
from sequences import play


def test_sequences(measure, report, tmp_path):
    _, people = measure(lambda: [play(seed, tmp_path, 15) for seed in range(400)], 1)
    models = np.concatenate([person.models for person in people])
    certificates = np.concatenate([person.certificates for person in people])
    report(f"share of {len(models)} models that certified falsely", models.mean(), at_most=0.05)
    report(f"share of {len(certificates)} audits that did", certificates.mean(), at_most=0.05)
