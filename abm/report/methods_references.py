"""The works that a methods section may cite. It lists those whose citation is in its text."""

REFERENCES = {
    "Barton et al. 2017": "Barton, N. H., Etheridge, A. M. and Véber, A. (2017). The infinitesimal "
    "model: definition, derivation, and implications. Theoretical Population Biology 118: 50–73.",
    "Beaumont et al. 2002": "Beaumont, M. A., Zhang, W. and Balding, D. J. (2002). Approximate "
    "Bayesian computation in population genetics. Genetics 162: 2025–2035.",
    "Blum and François 2010": "Blum, M. G. B. and François, O. (2010). Non-linear regression "
    "models for approximate Bayesian computation. Statistics and Computing 20: 63–73.",
    "Bonett and Price 2012": "Bonett, D. G. and Price, R. M. (2012). Adjusted Wald confidence "
    "interval for a difference of binomial proportions based on paired data. Journal of "
    "Educational and Behavioral Statistics 37: 479–488.",
    "Caswell 2001": "Caswell, H. (2001). Matrix Population Models: Construction, Analysis, and "
    "Interpretation. 2nd edition. Sinauer Associates, Sunderland, Massachusetts.",
    "Fearnhead and Prangle 2012": "Fearnhead, P. and Prangle, D. (2012). Constructing summary "
    "statistics for approximate Bayesian computation: semi-automatic approximate Bayesian "
    "computation. Journal of the Royal Statistical Society, Series B 74: 419–474.",
    "Gillespie 1977": "Gillespie, D. T. (1977). Exact stochastic simulation of coupled chemical "
    "reactions. Journal of Physical Chemistry 81: 2340–2361.",
    "Grimm et al. 2020": "Grimm, V., Railsback, S. F., Vincenot, C. E., et al. (2020). The ODD "
    "protocol for describing agent-based and other simulation models: a second update to improve "
    "clarity, replication, and structural realism. Journal of Artificial Societies and Social "
    "Simulation 23(2): 7.",
    "Holm 1979": "Holm, S. (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6: 65–70.",
    "Jansen 1999": "Jansen, M. J. W. (1999). Analysis of variance designs for model output. "
    "Computer Physics Communications 117: 35–43.",
    "Lewis and Shedler 1979": "Lewis, P. A. W. and Shedler, G. S. (1979). Simulation of "
    "nonhomogeneous Poisson processes by thinning. Naval Research Logistics Quarterly 26: 403–413.",
    "MacKenzie et al. 2003": "MacKenzie, D. I., Nichols, J. D., Hines, J. E., Knutson, M. G. and "
    "Franklin, A. B. (2003). Estimating site occupancy, colonization, and local extinction when a "
    "species is detected imperfectly. Ecology 84: 2200–2207.",
    "McGowan et al. 2011": "McGowan, C. P., Runge, M. C. and Larson, M. A. (2011). Incorporating "
    "parametric uncertainty into population viability analysis models. Biological Conservation "
    "144: 1400–1408.",
    "Morton et al. 1956": "Morton, N. E., Crow, J. F. and Muller, H. J. (1956). An estimate of the "
    "mutational damage in man from data on consanguineous marriages. Proceedings of the National "
    "Academy of Sciences USA 42: 855–863.",
    "Sobol' 2001": "Sobol', I. M. (2001). Global sensitivity indices for nonlinear mathematical "
    "models and their Monte Carlo estimates. Mathematics and Computers in Simulation 55: 271–280.",
    "ter Hoeven et al. 2025": "ter Hoeven, E., Kwakkel, J., Hess, V., Pike, T., Wang, B., rht and "
    "Kazil, J. (2025). Mesa 3: agent-based modeling with Python in 2025. Journal of Open Source "
    "Software 10(107): 7668.",
    "Thanh et al. 2014": "Thanh, V. H., Priami, C. and Zunino, R. (2014). Efficient "
    "rejection-based simulation of biochemical reactions with stochastic noise and delays. Journal "
    "of Chemical Physics 141: 134116.",
}


def cited_in(text: str) -> list[str]:
    return [work for citation, work in REFERENCES.items() if citation in text]
