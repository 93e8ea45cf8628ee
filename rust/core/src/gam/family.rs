//! What one observation says of its linear predictor eta.
//!
//! | family | link | variance V | score | information |
//! |---|---|---|---|---|
//! | Gaussian | identity | 1 | y - mu | 1 |
//! | binomial | logit | mu (1 - mu) | y - mu | V |
//! | Poisson | log | mu | y - mu | V |
//! | gamma | log | mu^2 | y / mu - 1 | 1 |

use super::link::Link;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Gaussian,
    Binomial,
    Poisson,
    Gamma,
}

/// For a weight and a dispersion of 1.
#[derive(Clone, Copy)]
pub struct Contribution {
    pub deviance: f64,
    /// The slope of the log likelihood in eta.
    pub score: f64,
    /// Fisher's: the expected curvature.
    pub information: f64,
}

fn times_log(x: f64) -> f64 {
    if x > 0.0 { x * x.ln() } else { 0.0 }
}

impl Family {
    pub(super) fn link(self) -> Link {
        match self {
            Self::Gaussian => Link::Identity,
            Self::Binomial => Link::Logit,
            Self::Poisson | Self::Gamma => Link::Log,
        }
    }

    /// Whether the information depends on eta. It then vanishes where y is at the end of its range,
    /// so that the likelihood may have no maximum.
    pub(super) fn reweights(self) -> bool {
        matches!(self, Self::Binomial | Self::Poisson)
    }

    #[inline]
    pub(super) fn contribution(self, y: f64, eta: f64) -> Contribution {
        let (half_deviance, score, information) = match self {
            Self::Gaussian => (0.5 * (y - eta) * (y - eta), y - eta, 1.0),
            Self::Binomial => {
                // In terms of the less likely outcome, whose probability keeps its digits.
                let (rare, sign) = if eta > 0.0 { (1.0 - y, -1.0) } else { (y, 1.0) };
                let mean = self.link().inverse(-eta.abs());
                let entropy =
                    if y * (1.0 - y) > 0.0 { times_log(y) + times_log(1.0 - y) } else { 0.0 };
                // The plain logarithm is twice as quick, and as good until its argument nears 1.
                let log = if mean > 1e-3 { (1.0 - mean).ln() } else { (-mean).ln_1p() };
                let loss = rare * eta.abs() - log;
                (loss + entropy, sign * (rare - mean), mean * (1.0 - mean))
            }
            Self::Poisson => {
                let mean = self.link().inverse(eta);
                let own = if y > 0.0 { y * (y / mean).ln() } else { 0.0 };
                (own - (y - mean), y - mean, mean)
            }
            Self::Gamma => {
                let ratio = y / self.link().inverse(eta);
                (ratio - 1.0 - ratio.ln(), ratio - 1.0, 1.0)
            }
        };
        Contribution { deviance: 2.0 * half_deviance, score, information }
    }

    /// The observed curvature, which is the information wherever the link is canonical.
    #[inline]
    pub(super) fn curvature(self, own: Contribution) -> f64 {
        if self == Self::Gamma { (own.score + 1.0).max(1e-12) } else { own.information }
    }
}
