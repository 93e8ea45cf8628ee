//! The curves that predict y: smooths of y on sum(phi) (Breiman and Friedman, section 4).
//!
//! Theta is not inverted, for it need not be monotone. A periodic response has two curves, for its
//! cosine and sine; a categorical one has none. If the response's kind is monotone, so is its curve.

use std::f64::consts::TAU;

use crate::base::{Control, Result, buffer};
use crate::data::curve::Curve;
use crate::data::table::{Kind, Shape, Tile};
use crate::smooth::Settings;
use crate::smooth::isotonic::{Direction, make_monotone};
use crate::smooth::scatter::Scatter;

#[derive(Clone, Copy)]
enum Part {
    /// Standardised, so that its square is safe and an offset costs no digits.
    Number {
        centre: f64,
        spread: f64,
    },
    Cosine(f64),
    Sine(f64),
}

/// One quantity to be predicted.
#[derive(Clone)]
pub struct Outcome {
    pub response: usize,
    kind: Kind,
    part: Part,
    /// Predictions stay within this range, unless the response is linear.
    range: [f64; 2],
    /// Which way predictions must run, if the response is monotone.
    direction: Option<Direction>,
}

impl Outcome {
    /// For the responses with these kinds and thetas.
    pub fn all<'a>(responses: impl Iterator<Item = (&'a Kind, &'a Curve)>) -> Vec<Self> {
        let (mut outcomes, responses) = (Vec::new(), Vec::from_iter(responses));
        for (response, &(kind, theta)) in responses.iter().enumerate() {
            let knots = &theta.knots;
            let Some((&low, &high)) = knots.first().zip(knots.last()) else { continue };
            // One of several responses can run against their sum.
            let direction = match theta.values[0] <= theta.values[knots.len() - 1] {
                _ if !matches!(kind.shape, Shape::Monotone(_)) => None,
                _ if responses.len() > 1 => Some(Direction::Better),
                true => Some(Direction::Increasing),
                false => Some(Direction::Decreasing),
            };
            let outcome =
                |part, range| Self { response, kind: kind.clone(), part, range, direction };
            match kind.period() {
                Some(period) => outcomes.extend(
                    [Part::Cosine, Part::Sine].map(|part| outcome(part(period), [-1.0, 1.0])),
                ),
                None => {
                    let (centre, spread) =
                        (knots[knots.len() / 2], (high - low).max(f64::MIN_POSITIVE));
                    outcomes.push(outcome(Part::Number { centre, spread }, [low, high]));
                }
            }
        }
        outcomes
    }

    pub fn is_linear(&self) -> bool {
        self.kind.shape == Shape::Linear
    }

    /// Makes a smooth, at ascending points of these `weights`, as monotone as the response's kind.
    pub fn constrain(&self, smooth: &mut [f64], weights: Option<&[f64]>) -> Result<()> {
        self.direction.map_or(Ok(()), |direction| make_monotone(smooth, weights, direction))
    }

    /// Its value at each row of a tile of the response; NaN at levels.
    pub fn fill(&self, tile: &Tile, out: &mut [f64]) {
        let pairs = out.iter_mut().zip(tile.values);
        match self.part {
            Part::Number { centre, spread } => {
                let factor = spread.recip();
                pairs.for_each(|(out, y)| *out = (y - centre) * factor);
            }
            Part::Cosine(period) => pairs.for_each(|(out, y)| *out = (TAU * (y / period)).cos()),
            Part::Sine(period) => pairs.for_each(|(out, y)| *out = (TAU * (y / period)).sin()),
        }
        if !tile.plain {
            let levels =
                out.iter_mut().zip(tile.values).filter(|(_, y)| self.kind.level(**y).is_some());
            levels.for_each(|(out, _)| *out = f64::NAN);
        }
    }

    /// Puts a smooth of the filled values back on the response's scale.
    pub fn restore(&self, mut curve: Curve) -> Curve {
        for value in &mut curve.values {
            if let Part::Number { centre, spread } = self.part {
                *value = (centre + spread * *value).clamp(f64::MIN / 2.0, f64::MAX / 2.0);
            }
            if !self.is_linear() {
                *value = value.clamp(self.range[0], self.range[1]);
            }
        }
        curve
    }
}

/// The smooth of `y` on `x` over the rows that have weight and a `y`.
pub fn regress(
    x: &[f64],
    y: &[f64],
    weights: Option<&[f64]>,
    outcome: &Outcome,
    max_knots: usize,
    control: &Control,
) -> Result<Curve> {
    let mut masked = None;
    if y.iter().filter(|y| y.is_nan()).count() > 0 {
        let mut live = buffer::reserved(y.len())?;
        live.extend(
            (0..y.len())
                .map(|row| if y[row].is_nan() { 0.0 } else { weights.map_or(1.0, |w| w[row]) }),
        );
        masked = Some(live);
    }
    let scatter = Scatter::new(x, masked.as_deref().or(weights), None, control)?;
    let linear = outcome.is_linear();
    let mut fitted = scatter.smooth(y, &Settings::of_prediction(linear), false, control)?.fitted;
    outcome.constrain(&mut fitted, scatter.points.weights.as_deref())?;
    Ok(match linear {
        true => Curve::line(&scatter.points, &fitted),
        false => Curve::through(&scatter.points, &fitted, max_knots),
    })
}
