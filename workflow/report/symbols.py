"""The paper's symbols, for the figures' labels and titles."""

MU0 = r"$\mu^0$"
FSTAT_MISMATCH = rf"$\mathcal{{F}}$-statistic mismatch {MU0}"
SEMI_MAX = r"$\hat\mu_\mathrm{max}$"
COH_MAX = r"$\tilde\mu_\mathrm{max}$"


def times_title(t_coh_days: float, t_semi_days: float) -> str:
    return rf"$T_\mathrm{{coh}}$ = {t_coh_days:.3g} d, $T_\mathrm{{semi}}$ = {t_semi_days:.4g} d"


def coh_title(coh_max: float) -> str:
    return f"{COH_MAX} = {coh_max:g}" if coh_max else "no interpolation"
