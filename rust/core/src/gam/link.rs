//! The scale on which a model is additive.

/// The exponential stays finite, and so does its square.
const MAX_LOG: f64 = 350.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Link {
    Identity,
    Logit,
    Log,
}

impl Link {
    pub fn of(self, mean: f64) -> f64 {
        match self {
            Self::Identity => mean,
            Self::Logit => (mean / (1.0 - mean)).ln(),
            Self::Log => mean.ln(),
        }
    }

    #[inline]
    pub fn inverse(self, eta: f64) -> f64 {
        match self {
            Self::Identity => eta,
            Self::Logit => (1.0 + (-eta).min(MAX_LOG).exp()).recip(),
            Self::Log => eta.clamp(-MAX_LOG, MAX_LOG).exp(),
        }
    }
}
