"""Patterns for the names of rows and columns that hold annotation and not measurements."""

import re
from collections.abc import Collection

_ROW_ENTITIES = (
    "gene|probe|probeset|entrez|entrezgene|transcript|sample|subject|patient|station|row"
)


def _any_of(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.I)


IDENTIFIER = _any_of(
    r"(.*[\W_])?(id|ids|index|key|code|no|nr)\.?|id[\W_].*|unnamed: 0|row.?names?|rows?|names?|#"
    rf"|({_ROW_ENTITIES})(.?id)?|.*(?-i:[a-z]I[Dd])|uniqid"
)
TIME = _any_of(
    r"(time|timepoint|timestamp|date|datetime|year|month|week|day|hour|minute|wavelength)s?([\W_].*)?"
)
DESCRIPTION = _any_of(
    rf"(({_ROW_ENTITIES}|hgnc|mgi|external.gene|feature).?)?(name|symbol|description|title|biotype)"
    r"|gene.?(id|type)|transcript.?ids?(\(s\))?|ensembl.*|refseq.*|accession|orf"
)
POSITION = _any_of(r"(.*[\W_])?(start|end|stop|pos|position|chr|chrom|chromosome|strand)([\W_].*)?")
LENGTH = _any_of(r"((gene|transcript|tx|exon|eff|effective).?)(length|len|width)")
LABEL = _any_of(
    r"(.*[\W_])?(class|classes|label|labels|target|cluster|group|batch|category|species|type)"
    r"|y|outcome|condition|treatment|replicate|diagnosis|status|sex"
)
SUMMARY = _any_of(
    r"(grand |row.?|col(umn)?.?)?(total|sum|mean|average|avg|median)s?:?|sd|std|stdev"
)
STATISTIC = _any_of(
    r"p.?val(ue)?|p.?adj|adj.p.val|[qs].?value|fdr|fwer|(unshrunk.)?log2?.?(fc|foldchange)"
    r"|basemean|lfcse|aveexpr|logcpm"
)
# DESeq2, limma and edgeR give these names to test statistics, but ordinary data may have them too.
_PERHAPS_STATISTIC = {"stat", "statistic", "t", "B", "F", "z", "LR", "CI.L", "CI.R", "z.std"}
LATITUDE = _any_of(r"((decimal|nav|grid.cell|station|site).?)?lat(itude)?s?([\W_]?(deg|dd)\w*)?")
LONGITUDE = _any_of(
    r"((decimal|nav|grid.cell|station|site).?)?(lon|long|lng|longitude)s?([\W_]?(deg|dd)\w*)?"
)
MONTH = _any_of(r"mon|months?|month.?(number|of.?year)")
MONTH_NAME = _any_of(
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t?ember|ober)?"
)
UNITS = _any_of(r"\W*units?\W*")
SAMPLING_WEIGHT = _any_of(
    r"(sampl(e|ing)|survey|design|post.?strat\w*|person|household|case|final|[pd]).?(weight|wgt|wght)s?"
    r"|wt(int|mec)\dyr|wtssall|pspwght|anweight|fnlwgt|perwt|hhwt"
)
WEIGHT = _any_of(r"weights?|wt|wgt|wght|lib(rary)?.?size|size.?factors?")


def heads_names(word: str) -> bool:
    """Test whether a word is a typical heading for a column of row names, such as "gene"."""
    plain = re.fullmatch(
        rf"(?i)({_ROW_ENTITIES}|feature|protein|variable|country|region|city)s?", word
    )
    return bool(plain or any(kind.fullmatch(word) for kind in (IDENTIFIER, TIME, DESCRIPTION)))


def describes_rows(name: str) -> bool:
    """Test whether a column name suggests a description of genes, such as "symbol" or "chr"."""
    return bool(DESCRIPTION.fullmatch(name) or re.fullmatch("(?i)chr|chrom(osome)?|strand", name))


def statistics_among(names: Collection[str]) -> list[str]:
    """Return the column names that denote the results of a test, as in a table from DESeq2.

    A name such as "t" or "F" counts only beside an unmistakable one, such as "padj". A single
    letter does not count if other columns are lettered too, as in A, B, C.
    """
    if not any(map(STATISTIC.fullmatch, names)):
        return []
    lettered = any(re.fullmatch("[A-Z]", name) for name in {*names} - _PERHAPS_STATISTIC)
    return [
        name
        for name in names
        if STATISTIC.fullmatch(name)
        or (name in _PERHAPS_STATISTIC and not (lettered and name in ("B", "F")))
    ]
