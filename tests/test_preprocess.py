"""ANOVA, standardising and RMA against R, and how R's complaints arrive."""

import numpy as np
import pandas as pd
import pytest
from helpers import REAL_DATA, needs_real_data, r

from clusterr import InputError
from clusterr.errors import RError, RWarning
from clusterr.io.read import read_table
from clusterr.io.spec import Reading
from clusterr.preprocess import anova_filter, anova_p_values, order_by_group, standardize

GROUPS = list("abcabcaabbd")
VALUES = (
    np.random.default_rng(0).normal(size=(40, 11))
    + np.outer(np.arange(40), np.equal(GROUPS, "a")) / 3
)


def test_anova():
    theirs = r("function(x, g) apply(x, 1, function(y) anova(lm(y ~ g))[1, 5])", VALUES, GROUPS)
    assert anova_p_values(VALUES, GROUPS) == pytest.approx(theirs, rel=1e-8, abs=0)
    kept = np.flatnonzero(r('function(p) p.adjust(p, "bonferroni")', theirs) < 0.01)
    assert list(anova_filter(pd.DataFrame(VALUES), GROUPS).index) == list(kept)
    assert anova_p_values(np.full((1, 11), 0.1), GROUPS) == 1


def test_standardize_and_order():
    frame = pd.DataFrame(VALUES)
    assert standardize(frame).to_numpy() == pytest.approx(r("function(x) t(scale(t(x)))", VALUES))
    ordered, groups = order_by_group(frame, GROUPS)
    assert ("".join(groups), list(ordered.columns[:5])) == ("aaaabbbbccd", [0, 3, 6, 7, 1])
    with pytest.raises(InputError, match="Remove 1 row: 'flat'"):
        standardize(pd.DataFrame([[1, 2], [3, 3]], ["fine", "flat"]))


@needs_real_data
@pytest.mark.parametrize(("arrays", "cdf"), [("ascii", "ascii"), ("calvin", "xda")])
def test_rma_on_real_arrays(arrays, cdf):
    folder = REAL_DATA / "affy_test3"
    found = read_table(folder / arrays, Reading(cdf=str(folder / cdf / "Test3.CDF"))).frame
    expected = pd.read_csv(folder / "rma_affy_1.76.0.csv", index_col=0)
    assert found.loc[expected.index, expected.columns].to_numpy() == pytest.approx(
        expected.to_numpy()
    )


def write_chip(folder, intensities, side=20, probes=5):
    """Text CEL files and their CDF. Row 2y holds perfect matches, the next row mismatches."""
    cells = [(x, y) for y in range(0, side, 2) for x in range(side)]
    units = len(cells) // probes
    cdf = f"[CDF]\nVersion=GC3.0\n\n[Chip]\nName=Toy\nRows={side}\nCols={side}\nNumberOfUnits={units}\nMaxUnit={units}\nNumQCUnits=0\nChipReference=\n"
    for u in range(1, units + 1):
        size = f"NumAtoms={probes}\nNumCells={2 * probes}\n"
        cdf += f"\n[Unit{u}]\nName=NONE\nDirection=1\n{size}UnitNumber={u}\nUnitType=3\nNumberBlocks=1\n"
        cdf += f"\n[Unit{u}_Block1]\nName=set{u:02}\nBlockNumber=1\n{size}StartPosition=0\nStopPosition={probes - 1}\n"
        cdf += "CellHeader=X Y PROBE FEAT QUAL EXPOS POS CBASE PBASE TBASE ATOM INDEX CODONIND CODON REGIONTYPE REGION\n".replace(
            " ", "\t"
        )
        for atom, (x, y) in enumerate(cells[(u - 1) * probes : u * probes]):
            target, complement = "ACGT"[atom % 4], "TGCA"[atom % 4]
            for miss, base in enumerate((complement, target)):
                line = f"Cell{2 * atom + miss + 1}={x} {y + miss} N control set{u:02} {atom} 13 {target} {base} {target} {atom} {(y + miss) * side + x} -1 -1 99 \n"
                cdf += line.replace(" ", "\t")
    (folder / "toy.cdf").write_text(cdf)
    corners = "".join(f"GridCorner{corner}=0 0\n" for corner in ("UL", "UR", "LR", "LL"))
    for a, values in enumerate(intensities):
        head = f"[CEL]\nVersion=3\n\n[HEADER]\nCols={side}\nRows={side}\n{corners}DatHeader=[0..1] a: \x14 \x14 Toy.1sq \x14\nAlgorithm=Percentile\nAlgorithmParameters=Percentile:75\n"
        body = "".join(f"{i % side}\t{i // side}\t{v:.1f}\t1.0\t9\n" for i, v in enumerate(values))
        rest = "".join(
            f"\n[{part}]\nNumberCells=0\nCellHeader=X\tY\n"
            for part in ("MASKS", "OUTLIERS", "MODIFIED")
        )
        (folder / f"array{a}.CEL").write_text(
            f"{head}\n[INTENSITY]\nNumberCells={side**2}\nCellHeader=X\tY\tMEAN\tSTDV\tNPIXELS\n{body}{rest}"
        )
    return [y * side + x for x, y in cells]


def test_rma_on_generated_arrays(tmp_path):
    rng = np.random.default_rng(0)
    intensities = (rng.normal(100, 10, (3, 400)) + rng.exponential(500, (3, 400))).round(1)
    matches = write_chip(tmp_path, intensities)
    steps = """function(pm) {
      x <- log2(preprocessCore::normalize.quantiles(preprocessCore::rma.background.correct(pm)))
      t(sapply(split(seq_len(nrow(x)), (seq_len(nrow(x)) - 1) %/% 5), function(probes) {
        with(medpolish(x[probes, ], trace.iter = FALSE), overall + col)
      }))
    }"""
    found = read_table(tmp_path, Reading(cdf=str(tmp_path / "toy.cdf"))).frame
    assert list(found.index[:2]) == ["set01", "set02"]
    assert found.to_numpy() == pytest.approx(r(steps, intensities.T[matches]), rel=1e-4)
    with pytest.raises(RError, match="toycdf"):  # and is not looked for on the internet
        read_table(tmp_path)


def test_r_speaks_through_python():
    with pytest.raises(RError, match=r"^R stopped: no good$"):
        r("function() stop('no good')")
    with pytest.warns(RWarning, match="R warns: careful"):
        assert r("function() { warning('careful'); 1 }") == 1
    with pytest.raises(RError, match="'absent' is not installed"):
        r("function() 1", packages=["absent"])
    assert r("identity", ['"); stop("run']) == ['"); stop("run']
