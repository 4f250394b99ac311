"""The features. Each is a function that changes a study in place, and may draw its numbers from `rng`.

One that clashes with what is already there calls `require`. Write forces in `kN` and times in `year`.
"""

import itertools

from scipy import stats

from pairs.study import between, require

FEATURES = {}
FIELD_INTEGRAL = "integral(bond(x), x, 0, 10)"


def feature(function):
    FEATURES[function.__name__] = function
    return function


def _lognormal(mean, cov):
    return {"dist": "lognormal", "mean": mean, "cov": cov}


# Variables


@feature
def heavy_tailed_load(study, rng):
    study.variables["Q"] |= {"dist": "frechet", "cov": between(rng, 0.15, 0.25)}


@feature
def weibull_strength(study, rng):
    study.variables["R"]["dist"] = "weibull"


@feature
def truncated_strength(study, rng):
    study.variables["R"]["truncate_lower"] = f"{between(rng, 0.8, 0.95)}*kN"


@feature
def maximum_of_several(study, rng):
    study.variables["Q"]["maximum_of"] = int(rng.integers(2, 6))


@feature
def characteristic_strength(study, rng):
    del study.variables["R"]["bias"]
    study.variables["R"] |= {"nominal": "0.9*kN", "fractile": 0.05}


@feature
def published_statistic(study, rng):
    study.variables["D"] = {"statistic": "loads/dead", "nominal": "kN"}


@feature
def bounded_factor(study, rng):
    study.variables["B"] = {"dist": str(rng.choice(["uniform", "beta"])), "lower": 0.85, "upper": 1.15}
    if study.variables["B"]["dist"] == "beta":
        study.variables["B"] |= {"a": 2, "b": 3}
    study.capacity = f"B*({study.capacity})"


@feature
def scipy_factor(study, rng):
    study.variables["F"] = {"dist": stats.logistic(1, between(rng, 0.02, 0.04))}
    study.demand = f"F*({study.demand})"


@feature
def count_of_vehicles(study, rng):
    study.variables["n"] = {"dist": stats.poisson(between(rng, 1, 3))}
    study.demand += " + 0.08*kN*n"
    study.has_steps = True


@feature
def table_of_surcharges(study, rng):
    """Its weights sum to just under 1."""
    study.variables["k"] = {"dist": stats.rv_discrete(values=([0, 0.2, 0.6], [0.7, 0.2, 0.1]))}
    study.demand += " + kN*k"
    study.has_steps = True


@feature
def variable_without_scatter(study, rng):
    study.variables["C"] = {"dist": "lognormal", "mean": between(rng, 0.95, 1.05), "cov": 0}
    study.capacity = f"C*({study.capacity})"


@feature
def triangular_factor(study, rng):
    study.variables["A"] = {"dist": "triangular", "lower": 0.8, "mode": between(rng, 0.9, 1.1), "upper": 1.15}
    study.capacity = f"A*({study.capacity})"


@feature
def peaks_over_threshold(study, rng):
    shape = between(rng, -0.2, 0.2)
    study.variables["P"] = {"dist": "generalized-pareto", "shift": "0.02*kN", "scale": "0.03*kN", "shape": shape}
    study.demand += " + P"


@feature
def scipy_factor_by_name(study, rng):
    study.variables["F2"] = {"dist": "scipy.logistic", "loc": 1, "scale": between(rng, 0.02, 0.04)}
    study.demand = f"F2*({study.demand})"


@feature
def listed_damage(study, rng):
    study.variables["k2"] = {"dist": "discrete", "values": [1, between(rng, 0.7, 0.9)], "weights": [0.9, 0.1]}
    study.capacity = f"k2*({study.capacity})"
    study.has_steps = True


@feature
def load_often_absent(study, rng):
    present = {"dist": "gumbel", "mean": f"{between(rng, 0.2, 0.4)}*kN", "cov": 0.3}
    study.variables["W"] = {"dist": "mixture", "weights": [0.8, 0.2], "parts": [0, present]}
    study.demand += " + W"
    study.has_steps = True


@feature
def model_error_from_few_tests(study, rng):
    study.variables["M3"] = _lognormal(1, 0.04) | {"sample_size": int(rng.integers(8, 20))}
    study.capacity = f"M3*({study.capacity})"


@feature
def factor_fitted_to_data(study, rng):
    study.variables["F3"] = {"dist": "gumbel", "data": rng.gumbel(1, 0.04, 30).round(3).tolist()}
    study.demand = f"F3*({study.demand})"


# Dependence


def _is_in_copula(study, name):
    return any(name in copula["variables"] for copula in study.copulas)


@feature
def correlation(study, rng):
    require(not _is_in_copula(study, "R"))
    study.correlation["R", "D"] = between(rng, -0.5, 0.6)


@feature
def rank_correlation(study, rng):
    study.variables["M1"] = _lognormal(1, 0.06)
    study.variables["M2"] = {"dist": "gamma", "mean": 1, "cov": 0.08}
    study.capacity = f"M1*({study.capacity})"
    study.demand = f"M2*({study.demand})"
    study.correlation["M1", "M2"] = between(rng, -0.6, 0.6)
    study.extras["correlation_measure"] = "spearman"


@feature
def opposed_companion_load(study, rng):
    study.variables["L"] = {"dist": "gumbel", "mean": "0.2*kN", "cov": 0.3}
    study.demand += " + L"
    study.correlation["Q", "L"] = between(rng, -0.6, -0.4)


@feature
def copula(study, rng):
    require(("R", "D") not in study.correlation)
    family = str(rng.choice(["clayton", "gumbel", "frank"]))
    study.copulas.append({"family": family, "variables": ["R", "D"], "kendall": between(rng, 0.2, 0.5)})


# The limit state


@feature
def definition(study, rng):
    study.variables["E"] = _lognormal(1, 0.06)
    study.define |= {"reduced": "1/(1 + 0.1*slenderness^2)", "slenderness": "sqrt(R/(E*kN))"}
    study.capacity = f"1.1*reduced*({study.capacity})"


@feature
def series_mode(study, rng):
    require(study.system == "series")
    study.variables["V"] = _lognormal(f"{between(rng, 0.75, 0.9)}*kN", 0.15)
    study.other_modes["shear"] = "z*V - w*(0.5*D + Q)"


@feature
def parallel_mode(study, rng):
    require(not study.other_modes)
    study.variables["T"] = _lognormal(f"{between(rng, 0.8, 1)}*kN", 0.15)
    study.other_modes["tie"] = "z*T - w*(D + Q)"
    study.system = "parallel"


@feature
def load_of_either_sign(study, rng):
    study.variables["H"] = {"dist": "normal", "mean": f"{between(rng, 0.01, 0.1)}*kN", "std": "0.3*kN"}
    study.demand += " + abs(H)"


@feature
def larger_of_two_loads(study, rng):
    study.variables["W"] = {"dist": "gumbel", "mean": f"{between(rng, 1.5, 1.9)}*kN", "cov": 0.2}
    study.demand = f"max({study.demand}, W)"


@feature
def strength_curve_with_branches(study, rng):
    study.capacity = f"({study.capacity})*where(R < 0.9*kN, 1, 1 - {between(rng, 0.1, 0.4)}*(R/kN - 0.9))"


@feature
def amplification_with_a_pole(study, rng):
    study.variables["Pe"] = _lognormal(f"{between(rng, 7, 10)}*kN", 0.15)
    study.demand = f"0.9*({study.demand})/(1 - D/Pe)"


@feature
def undefined_means_failure(study, rng):
    study.variables["h"] = {"dist": "normal", "mean": 1, "std": between(rng, 0.25, 0.32)}
    study.capacity = f"({study.capacity})*(0.9 + 0.1*sqrt(h))"
    study.extras["undefined"] = "failure"


# Vectors, charts, functions and fields. Each leaves its longhand, for the equivalences that need plain formulas.


@feature
def vector_of_layers(study, rng):
    thicknesses, means, rho = [0.2, 0.3, 0.5], [0.9, 1.0, 1.1], between(rng, 0, 0.6)
    study.extras["tables"] = {"soil": {"h": thicknesses, "strength": means}}
    study.variables["su"] = {"dist": "lognormal", "mean": "soil.strength", "cov": 0.1, "correlation": rho}
    factor = "(0.9*sum(su*soil.h) + 0.1*su[-1])"
    study.capacity = f"({study.capacity})*{factor}"

    def longhand(study):
        del study.extras["tables"], study.variables["su"]
        names = ["su1", "su2", "su3"]
        study.variables |= {name: _lognormal(mean, 0.1) for name, mean in zip(names, means, strict=True)}
        study.correlation |= dict.fromkeys(itertools.combinations(names, 2), rho)
        terms = (f"{name}*{thickness}" for name, thickness in zip(names, thicknesses, strict=True))
        study.rewrite(factor, f"(0.9*({' + '.join(terms)}) + 0.1*su3)")

    study.longhands["vector_of_layers"] = longhand


@feature
def weakest_link(study, rng):
    study.variables["link"] = _lognormal(1.05, between(rng, 0.04, 0.08)) | {"size": 3}
    study.capacity = f"({study.capacity})*min(link)"

    def longhand(study):
        link = study.variables.pop("link")
        del link["size"]
        study.variables |= {f"link{number}": dict(link) for number in (1, 2, 3)}
        study.rewrite("min(link)", "min(link1, link2, link3)")

    study.longhands["weakest_link"] = longhand


@feature
def chart(study, rng):
    """Its middle knot lies near the design point."""
    knot = between(rng, 1.4, 1.9)
    factor = f"interp(Q/kN, [1, {knot}, 3], [0.95, 1.05, 1])"
    study.demand = f"({study.demand})*{factor}"
    rising, falling = f"0.95 + 0.1*(Q/kN - 1)/({knot} - 1)", f"1.05 - 0.05*(Q/kN - {knot})/(3 - {knot})"
    branches = f"where(Q/kN < 1, 0.95, where(Q/kN < {knot}, {rising}, where(Q/kN < 3, {falling}, 1)))"
    study.longhands["chart"] = lambda study: study.rewrite(factor, branches)


@feature
def defined_function(study, rng):
    """Its argument has the name of a variable, which it must hide."""
    power = between(rng, 0.1, 0.3)
    study.define["size_effect(D)"] = f"(D/kN)^{power}"
    study.capacity = f"({study.capacity})*size_effect(R)/size_effect(kN)"

    def longhand(study):
        del study.define["size_effect(D)"]
        study.rewrite("size_effect(R)/size_effect(kN)", f"(R/kN)^{power}")

    study.longhands["defined_function"] = longhand


def _field(rng):
    """Its mean is 1 half way along."""
    return _lognormal("0.9 + 0.02*x", 0.15) | {"along": {"x": [0, 10]}, "scale_of_fluctuation": between(rng, 1, 8)}


@feature
def random_field(study, rng):
    study.variables["bond"] = _field(rng)
    study.capacity = f"({study.capacity})*{FIELD_INTEGRAL}/10"
    study.longhands["random_field"] = lambda study: require(False)


@feature
def point_of_a_field(study, rng):
    study.variables["cover"] = _field(rng)
    study.capacity = f"({study.capacity})*sqrt(cover(5))"

    def longhand(study):
        study.variables["cover"] = _lognormal(1, 0.15)
        study.rewrite("cover(5)", "cover")

    study.longhands["point_of_a_field"] = longhand


# Conditional variables. The longhand of each is a formula of variables with fixed numbers.


@feature
def uncertain_mean(study, rng):
    """A vector shares it, and comes before it. A distant bound takes the family off its plain formula."""
    scatter = {"dist": str(rng.choice(["lognormal", "weibull", "normal"])), "cov": between(rng, 0.04, 0.08), "size": 2}
    bound = {"truncate_upper": 10} if rng.random() < 0.5 else {}
    study.variables["strand"] = scatter | {"mean": "batch"} | bound
    study.variables["batch"] = _lognormal(1, 0.05)
    study.capacity = f"({study.capacity})*sum(strand)/2"

    def longhand(study):
        del study.variables["strand"]
        one = {key: value for key, value in scatter.items() if key != "size"} | {"mean": 1}
        study.variables |= {"strand1": one, "strand2": dict(one)}
        study.rewrite("sum(strand)", "batch*(strand1 + strand2)")

    study.longhands["uncertain_mean"] = longhand


@feature
def load_given_the_other(study, rng):
    """Both its location and its scale follow D."""
    family = str(rng.choice(["normal", "gumbel", "uniform"]))
    study.variables["extra"] = {"dist": family, "mean": "0.1*D", "std": "0.05*D^2/kN"}
    study.demand += " + extra"

    def longhand(study):
        # `calibrate` refuses a variable whose mean is 0, since a factor multiplies the mean.
        study.variables["extra"] = {"dist": family, "mean": 1, "std": 1}
        study.rewrite("extra", "(0.1*D + 0.05*D^2/kN*(extra - 1))")

    study.longhands["load_given_the_other"] = longhand


@feature
def growing_load(study, rng):
    _give_a_period(study, rng)
    mean = f"0.15*kN*(1 + t/({study.time['period']}))"
    timing = [{}, {"renews_every": "2*year"}, {"pulse_rate": "1/year"}][rng.integers(3)]
    study.variables["traffic"] = {"dist": "gumbel", "mean": mean, "cov": 0.3, **timing}
    study.demand += " + traffic"

    def longhand(study):
        study.variables["traffic"]["mean"] = 1
        study.rewrite("traffic", f"{mean}*traffic")

    study.longhands["growing_load"] = longhand


# Design and situations


@feature
def design_equation(study, rng):
    study.sized_by_equation = True


@feature
def situations(study, rng):
    require(not study.situations)
    study.situations.append({"share": [between(rng, 0.6, 0.9), between(rng, 1, 1.2)], "v_R": [0.08, 0.15]})
    study.variables["Q"]["nominal"] = "share*kN"
    study.variables["R"]["cov"] = "v_R"


# Time and observations


def _give_a_period(study, rng):
    study.time = study.time or {"period": f"{rng.choice([4, 10, 50])}*year"}


def _let_the_load_change(study, rng, **timing):
    require(study.variables["Q"].keys().isdisjoint({"renews_every", "pulse_rate"}))
    _give_a_period(study, rng)
    study.variables["Q"] |= {"bias": 0.6, **timing}
    # Variables may be correlated only if they change together.
    require(("Q", "L") not in study.correlation)


@feature
def corrosion(study, rng):
    require("A" not in study.variables)
    _give_a_period(study, rng)
    study.variables["A"] = _lognormal(f"{between(rng, 0.05, 0.15)}/({study.time['period']})", 0.3)
    study.capacity = f"({study.capacity})*(1 - A*t)"


@feature
def passing_weakness(study, rng):
    """The strength dips for some months, at a time that is not known."""
    _give_a_period(study, rng)
    study.variables["when"] = {"dist": "normal", "mean": f"{between(rng, 2, 3)}*year", "std": "0.2*year"}
    study.capacity = f"({study.capacity})*(1 - 0.15*exp(-((t - when)/(0.2*year))^2))"


@feature
def resonance(study, rng):
    """A falling frequency passes through that of the load in few histories, and those are the ones that fail."""
    _give_a_period(study, rng)
    study.variables["f"] = {"dist": "normal", "mean": between(rng, 3, 3.15), "std": 0.2}
    detuning = f"f*(1 - 0.25*t/({study.time['period']})) - 2"
    study.demand = f"({study.demand})*(1 + exp(-(({detuning})/0.004)^2))"


@feature
def seasons(study, rng):
    _give_a_period(study, rng)
    study.demand = f"({study.demand})*(1 + 0.1*cos({rng.choice([2, 4])}*pi*t/year))"


@feature
def renewing_load(study, rng):
    _let_the_load_change(study, rng, renews_every=f"year/{rng.choice([1, 2])}")


@feature
def pulsed_load(study, rng):
    _let_the_load_change(study, rng, pulse_rate=f"{rng.choice([0.5, 2, 10])}/year")


@feature
def second_renewing_load(study, rng):
    _give_a_period(study, rng)
    study.variables["S"] = {"dist": "gumbel", "mean": "0.1*kN", "cov": 0.6, "renews_every": "2*year"}
    study.demand += " + S"


@feature
def gaussian_process(study, rng):
    _give_a_period(study, rng)
    lag = f"{between(rng, 0.5, 2)}*year"
    study.variables["P"] = {"dist": "normal", "mean": 0, "std": "0.15*kN", "correlation_time": lag}
    study.demand += " + P"


@feature
def survived_so_far(study, rng):
    if "A" not in study.variables:
        corrosion(study, rng)
    study.time["survived"] = "2*year"


@feature
def proof_load(study, rng):
    study.observations.append({"holds": f"R > {between(rng, 0.8, 0.95)}*kN"})


@feature
def measurement(study, rng):
    study.observations.append({"measured": "R/kN", "value": between(rng, 0.9, 1.05), "std": 0.08})
