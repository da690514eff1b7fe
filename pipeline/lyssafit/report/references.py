"""The works that a report may cite. Each entry holds only details that were checked against a published record."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Reference:
    """`authors` are family names."""

    authors: str
    year: int
    title: str
    journal: str = ""
    volume: str = ""
    pages: str = ""
    doi: str = ""

    @property
    def names(self) -> list[str]:
        return self.authors.split(", ")

    @property
    def who(self) -> str:
        """As a sentence names them."""
        *first, last = self.names
        return f"{first[0]} et al." if len(first) > 2 else " and ".join(filter(None, [", ".join(first), last]))

    @property
    def key(self) -> str:
        return f"{self.names[0].split()[-1].lower()}{self.year}"

    @property
    def forms(self) -> dict[str, str]:
        """Each way in which it is cited, with natbib's command for that."""
        return {f"{self.who}, {self.year}": "citealp", f"{self.who} ({self.year})": "citet"}

    def __str__(self) -> str:
        where = ", ".join(filter(None, [f"{self.journal} {self.volume}".strip(), self.pages]))
        return ". ".join(
            filter(None, [f"{self.authors} ({self.year})", self.title, where, self.doi and f"doi:{self.doi}"])
        )

    def bibtex(self) -> str:
        fields = {"author": " and ".join(f"{{{name}}}" for name in self.names), "title": f"{{{self.title}}}"}
        fields |= {"journal": self.journal, "year": str(self.year), "volume": self.volume}
        fields |= {"pages": self.pages.replace("-", "--"), "doi": self.doi}
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
        return f"@{'article' if self.journal else 'misc'}{{{self.key},\n{lines}}}\n"


REFERENCES = (
    Reference(
        "Allen, van den Driessche", 2013, "Relations between deterministic and stochastic thresholds for disease "
        "extinction in continuous- and discrete-time infectious disease models", "Mathematical Biosciences", "243",
        "99-108",
    ),
    Reference(
        "Bracher, Ray, Gneiting, Reich", 2021, "Evaluating epidemic forecasts in an interval format",
        "PLoS Computational Biology", "17", "e1008618",
    ),
    Reference(
        "Castillo-Chavez, Song", 2004, "Dynamical models of tuberculosis and their applications",
        "Mathematical Biosciences and Engineering", "1", "361-404", "10.3934/mbe.2004.1.361",
    ),
    Reference(
        "Foreman-Mackey, Hogg, Lang, Goodman", 2013, "emcee: the MCMC hammer",
        "Publications of the Astronomical Society of the Pacific", "125", "306-312", "10.1086/670067",
    ),
    Reference(
        "Held, Höhle, Hofmann", 2005, "A statistical framework for the analysis of multivariate infectious disease "
        "surveillance counts", "Statistical Modelling", "5", "187-199", "10.1191/1471082X05st098oa",
    ),
    Reference(
        "Herman, Usher", 2017, "SALib: an open-source Python library for sensitivity analysis",
        "Journal of Open Source Software", "2", "", "10.21105/joss.00097",
    ),
    Reference(
        "Marino, Hogue, Ray, Kirschner", 2008, "A methodology for performing global uncertainty and sensitivity "
        "analysis in systems biology", "Journal of Theoretical Biology", "254", "178-196", "10.1016/j.jtbi.2008.04.011",
    ),
    Reference(
        "Newville, Stensitzki, Allen, Ingargiola", 2014,
        "LMFIT: non-linear least-square minimization and curve-fitting for Python", doi="10.5281/zenodo.11813",
    ),
    Reference(
        "Papaspiliopoulos, Roberts, Sköld", 2007, "A general framework for the parametrization of hierarchical models",
        "Statistical Science", "22", "59-73", "10.1214/088342307000000014",
    ),
    Reference(
        "Parno, Marzouk", 2018, "Transport map accelerated Markov chain Monte Carlo",
        "SIAM/ASA Journal on Uncertainty Quantification", "6", "645-682", "10.1137/17M1134640",
    ),
    Reference(
        "Raue, Kreutz, Maiwald, Bachmann, Schilling, Klingmüller, Timmer", 2009, "Structural and practical "
        "identifiability analysis of partially observed dynamical models by exploiting the profile likelihood",
        "Bioinformatics", "25", "1923-1929", "10.1093/bioinformatics/btp358",
    ),
    Reference(
        "Roberts, Heesterbeek", 2003,
        "A new method for estimating the effort required to control an infectious disease",
        "Proceedings of the Royal Society B", doi="10.1098/rspb.2003.2339",
    ),
    Reference(
        "Tsitouras", 2011, "Runge-Kutta pairs of order 5(4) satisfying only the first column simplifying assumption",
        "Computers and Mathematics with Applications", "62", "770-775", "10.1016/j.camwa.2011.06.002",
    ),
    Reference(
        "van den Driessche, Watmough", 2002, "Reproduction numbers and sub-threshold endemic equilibria for "
        "compartmental models of disease transmission", "Mathematical Biosciences", "180", "29-48",
        "10.1016/S0025-5564(02)00108-6",
    ),
    Reference(
        "Vehtari, Gelman, Simpson, Carpenter, Bürkner", 2021, "Rank-normalization, folding, and localization: an "
        "improved R-hat for assessing convergence of MCMC", "Bayesian Analysis", "16", "667-718", "10.1214/20-BA1221",
    ),
    Reference(
        "Vihola, Helske, Franks", 2020, "Importance sampling type estimators based on approximate marginal Markov "
        "chain Monte Carlo", "Scandinavian Journal of Statistics", "47", "1339-1376", "10.1111/sjos.12492",
    ),
    Reference(
        "West, Harrison, Migon", 1985, "Dynamic generalized linear models and Bayesian forecasting",
        "Journal of the American Statistical Association", "80", "73-83",
    ),
)  # fmt: skip


def cited(text: str) -> list[Reference]:
    return [work for work in REFERENCES if any(form in text for form in work.forms)]
