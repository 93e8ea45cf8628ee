//! What is known of one curve beyond its values: by point, and then as curves.

use crate::additive::variable::Variable;
use crate::data::Curve;

#[derive(Debug, Clone, Default)]
pub struct Inference {
    pub edf: f64,
    /// In [0, 1].
    pub concurvity: f64,
    /// The variable that does most to reproduce the curve, if its concurvity is high.
    pub partner: Option<usize>,
    /// The curve's standard error at each point.
    pub errors: Vec<f64>,
    /// Where values have effects of their own: the smooth through those, and its standard errors.
    pub trend: Option<[Vec<f64>; 2]>,
}

#[derive(Debug, Clone, Default)]
pub struct CurveInference {
    pub edf: f64,
    pub concurvity: f64,
    pub partner: Option<usize>,
    /// Nothing for a response. Otherwise the standard errors; then any trend, and its own.
    pub curves: Vec<Curve>,
}

impl CurveInference {
    pub fn new(variable: &Variable, inference: &Inference) -> Self {
        let curve = |values: &[f64]| variable.curve_of(values, usize::MAX - 1, false);
        let errors = |values: &[f64]| {
            let mut curve = curve(values);
            // An end knot is extrapolated, and could have crossed zero.
            curve.values.iter_mut().for_each(|error| *error = error.abs());
            curve
        };
        let mut curves =
            Vec::from_iter((!inference.errors.is_empty()).then(|| errors(&inference.errors)));
        curves.extend(inference.trend.iter().flat_map(|[trend, own]| [curve(trend), errors(own)]));
        let &Inference { edf, concurvity, partner, .. } = inference;
        Self { edf, concurvity, partner, curves }
    }
}
