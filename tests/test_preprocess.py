"""ANOVA, standardising and RMA against R, and how R's complaints arrive."""

import sys
from pathlib import Path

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


def test_anova_agrees_with_r():
    theirs = r("function(x, g) apply(x, 1, function(y) anova(lm(y ~ g))[1, 5])", VALUES, GROUPS)
    assert anova_p_values(VALUES, GROUPS) == pytest.approx(theirs, rel=1e-8, abs=0)
    kept = np.flatnonzero(r('function(p) p.adjust(p, "bonferroni")', theirs) < 0.01)
    assert list(anova_filter(pd.DataFrame(VALUES), GROUPS).index) == list(kept)
    assert anova_p_values(np.full((1, 11), 0.1), GROUPS) == 1


def test_standardising_agrees_with_r_and_groups_become_contiguous():
    frame = pd.DataFrame(VALUES)
    assert standardize(frame).to_numpy() == pytest.approx(r("function(x) t(scale(t(x)))", VALUES))
    ordered, groups = order_by_group(frame, GROUPS)
    assert ("".join(groups), list(ordered.columns[:5])) == ("aaaabbbbccd", [0, 3, 6, 7, 1])
    with pytest.raises(InputError, match="Remove 1 row: 'flat'"):
        standardize(pd.DataFrame([[1, 2], [3, 3]], ["fine", "flat"]))


@needs_real_data
@pytest.mark.parametrize(("arrays", "cdf"), [("ascii", "ascii"), ("calvin", "xda")])
def test_rma_of_real_arrays_agrees_with_affy(arrays, cdf):
    folder = REAL_DATA / "affy_test3"
    found = read_table(folder / arrays, Reading(cdf=str(folder / cdf / "Test3.CDF"))).frame
    expected = pd.read_csv(folder / "rma_affy_1.76.0.csv", index_col=0)
    assert found.loc[expected.index, expected.columns].to_numpy() == pytest.approx(
        expected.to_numpy()
    )


def sections(parts):
    """Affymetrix's text format. Spaces in a value stand for tabs, and ~ for a space."""
    text = "".join(f"[{name}]\n" + "\n".join(lines) + "\n\n" for name, lines in parts.items())
    return text.replace(" ", "\t").replace("~", " ")


def write_cdf(path, side=20, probes=5):
    """Even rows hold perfect matches, whose positions are returned; odd rows, mismatches."""
    cells = [(x, y) for y in range(0, side, 2) for x in range(side)]
    units, size = len(cells) // probes, [f"NumAtoms={probes}", f"NumCells={2 * probes}"]
    chip = f"Name=Toy Rows={side} Cols={side} NumberOfUnits={units} MaxUnit={units} NumQCUnits=0"
    parts = {"CDF": ["Version=GC3.0"], "Chip": [*chip.split(), "ChipReference="]}
    for u in range(1, units + 1):
        unit = f"UnitNumber={u}", "UnitType=3", "NumberBlocks=1"
        parts[f"Unit{u}"] = ["Name=NONE", "Direction=1", *size, *unit]
        block = parts[f"Unit{u}_Block1"] = [f"Name=set{u:02}", "BlockNumber=1", *size]
        block += ["StartPosition=0", f"StopPosition={probes - 1}"]
        block += ["CellHeader=X Y PROBE FEAT QUAL EXPOS POS CBASE PBASE TBASE ATOM INDEX"]
        for atom, (x, y) in enumerate(cells[(u - 1) * probes : u * probes]):
            target, complement = "ACGT"[atom % 4], "TGCA"[atom % 4]
            block += [
                f"Cell{2 * atom + miss + 1}={x} {y + miss} N control set{u:02} {atom} 13 "
                f"{target} {base} {target} {atom} {(y + miss) * side + x} -1 -1 99 "
                for miss, base in enumerate((complement, target))
            ]
    path.write_text(sections(parts))
    return [y * side + x for x, y in cells]


def write_cel(path, values, side=20):
    header = [f"Cols={side}", f"Rows={side}"]
    header += [f"GridCorner{corner}=0~0" for corner in ("UL", "UR", "LR", "LL")]
    header += ["DatHeader=[0..1]~a:~\x14~\x14~Toy.1sq~\x14", "Algorithm=Percentile"]
    header += ["AlgorithmParameters=Percentile:75"]
    cells = [f"NumberCells={side**2}", "CellHeader=X Y MEAN STDV NPIXELS"]
    cells += [f"{i % side} {i // side} {value:.1f} 1.0 9" for i, value in enumerate(values)]
    empty = dict.fromkeys(("MASKS", "OUTLIERS", "MODIFIED"), ("NumberCells=0", "CellHeader=X Y"))
    path.write_text(sections({"CEL": ["Version=3"], "HEADER": header, "INTENSITY": cells, **empty}))


def test_rma_of_generated_arrays_agrees_with_its_steps_in_r(tmp_path):
    in_conda = Path(sys.prefix, "conda-meta").is_dir()
    if in_conda and not r("function() nzchar(system.file(package = 'makecdfenv'))")[0]:
        pytest.skip("environment.yml leaves out makecdfenv, which some Macs lack")
    rng = np.random.default_rng(0)
    intensities = (rng.normal(100, 10, (3, 400)) + rng.exponential(500, (3, 400))).round(1)
    matches = write_cdf(tmp_path / "toy.cdf")
    for number, values in enumerate(intensities):
        write_cel(tmp_path / f"array{number}.CEL", values)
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


def test_errors_and_warnings_from_r_reach_python():
    with pytest.raises(RError, match=r"^R stopped: no good$"):
        r("function() stop('no good')")
    with pytest.warns(RWarning, match="R warns: careful"):
        assert r("function() { warning('careful'); 1 }") == 1
    with pytest.raises(RError, match="'absent' is not installed"):
        r("function() 1", packages=["absent"])
    assert r("identity", ['"); stop("run']) == ['"); stop("run']
