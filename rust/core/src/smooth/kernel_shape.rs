//! Kernels on [-1, 1], and their weights on a row of bins.

use crate::base::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kernel {
    /// 1 - |u|, which gives the averaged shifted histogram.
    Triangle,
    /// (1 - u²)², also called biweight.
    Quartic,
    /// 1 - u².
    Epanechnikov,
    /// (1 - u²)³.
    Triweight,
    /// Constant.
    Uniform,
}

impl Kernel {
    pub fn from_name(name: &str) -> Result<Self> {
        match name {
            "triangle" => Ok(Self::Triangle),
            "quartic" => Ok(Self::Quartic),
            "epanechnikov" => Ok(Self::Epanechnikov),
            "triweight" => Ok(Self::Triweight),
            "uniform" => Ok(Self::Uniform),
            _ => Err(Error::Invalid(format!(
                "unknown kernel '{name}'; choose from 'triangle', 'quartic', 'epanechnikov', \
                 'triweight', 'uniform'"
            ))),
        }
    }

    /// The paper's w(l) for l = 1 - m, ..., m - 1: K(l / m), scaled so that they add up to `m`.
    pub fn weights(self, m: usize) -> Vec<f64> {
        self.shares(m as f64).iter().map(|share| share * m as f64).collect()
    }

    /// K(l / `bins`) for every integer |l| < `bins`, scaled so that they add up to 1.
    pub fn shares(self, bins: f64) -> Vec<f64> {
        // A width that is whole but for rounding must not gain a bin on each side.
        let reach = ((bins - 1e-9).ceil() as i64 - 1).max(0);
        let heights: Vec<f64> =
            (-reach..=reach).map(|l| self.height(l as f64 / bins.max(1.0))).collect();
        let total: f64 = heights.iter().sum();
        heights.iter().map(|height| height / total).collect()
    }

    /// Weights that give a slope per bin, scaled to be exact on a straight line. They follow K'
    /// where that is continuous, and central differences of `shares` otherwise.
    pub fn slopes(self, m: usize) -> Vec<f64> {
        let reach = m as i64;
        let height = |l: i64| if l.abs() < reach { self.height(l as f64 / m as f64) } else { 0.0 };
        let fall = |l: i64| match self {
            Self::Quartic if m > 1 => l as f64 * height(l).sqrt(),
            Self::Triweight if m > 1 => l as f64 * height(l).cbrt().powi(2),
            _ => height(l - 1) - height(l + 1),
        };
        let moment: f64 = (-reach..=reach).map(|l| l as f64 * fall(l)).sum();
        (-reach..=reach).map(|l| fall(l) / moment).collect()
    }

    /// The bandwidth that is asymptotically best for one draw from a standard normal in `dims`
    /// dimensions. For n draws, multiply by n^(-1 / (dims + 4)).
    pub fn normal_reference(self, dims: usize) -> f64 {
        let (roughness, variance): (f64, f64) = match self {
            Self::Triangle => (2.0 / 3.0, 1.0 / 6.0),
            Self::Quartic => (5.0 / 7.0, 1.0 / 7.0),
            Self::Epanechnikov => (3.0 / 5.0, 1.0 / 5.0),
            Self::Triweight => (350.0 / 429.0, 1.0 / 9.0),
            Self::Uniform => (1.0 / 2.0, 1.0 / 3.0),
        };
        let d = dims as f64;
        let relative = (2.0 * std::f64::consts::PI.sqrt() * roughness).powf(d);
        (4.0 * relative / ((d + 2.0) * variance * variance)).powf(1.0 / (d + 4.0))
    }

    /// K(u) for |u| < 1, up to a constant factor.
    fn height(self, u: f64) -> f64 {
        match self {
            Self::Triangle => 1.0 - u.abs(),
            Self::Quartic => (1.0 - u * u).powi(2),
            Self::Epanechnikov => 1.0 - u * u,
            Self::Triweight => (1.0 - u * u).powi(3),
            Self::Uniform => 1.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quartic_weights_match_the_papers_closed_form() {
        for m in 1..20 {
            let weights = Kernel::Quartic.weights(m);
            assert_eq!(weights.len(), 2 * m - 1);
            let m = m as f64;
            for (at, weight) in weights.iter().enumerate() {
                let u = (at as f64 + 1.0 - m) / m;
                let expected = 15.0 * m.powi(4) / (16.0 * m.powi(4) - 1.0) * (1.0 - u * u).powi(2);
                assert!((weight - expected).abs() < 1e-14);
            }
        }
    }

    #[test]
    fn normal_reference_matches_the_textbook_constants() {
        assert!((Kernel::Quartic.normal_reference(1) - 2.78).abs() < 0.005);
        assert!((Kernel::Epanechnikov.normal_reference(1) - 2.345).abs() < 0.005);
    }

    #[test]
    fn an_unknown_name_is_refused() {
        assert_eq!(Kernel::from_name("triweight"), Ok(Kernel::Triweight));
        assert!(Kernel::from_name("gaussian").is_err());
    }
}
