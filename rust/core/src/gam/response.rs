//! The response with its weights and offset, and sums over its rows.

use super::family::{Contribution, Family};
use crate::base::{Control, Error, Result, parallel};
use crate::data::{Table, Values};

const MAX_INTERCEPT_STEPS: usize = 200;

#[derive(Clone)]
pub struct Response<'a> {
    pub family: Family,
    y: Values<'a>,
    weights: Option<&'a [f64]>,
    offset: Option<&'a [f64]>,
    counts: bool,
    /// The unit of eta: for a Gaussian response its standard deviation, and otherwise 1.
    pub unit: f64,
    /// The link of the mean, less the mean offset.
    pub start: f64,
    /// How many independent rows the weights are worth.
    pub observations: f64,
    /// How many rows are live, or how many they count for.
    pub rows: f64,
    min_information: f64,
    /// Whether the rows contribute as a Gaussian log y would.
    on_logs: bool,
}

/// Weighted sums of the rows' contributions.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub deviance: f64,
    pub score: f64,
    pub information: f64,
    /// The variance of the total score, as the rows show it.
    pub score_squares: f64,
    /// Pearson's statistic.
    pub pearson: f64,
}

impl Totals {
    pub fn sum(parts: impl IntoIterator<Item = Self>) -> Self {
        parts.into_iter().fold(Self::default(), |a, b| Self {
            deviance: a.deviance + b.deviance,
            score: a.score + b.score,
            information: a.information + b.information,
            score_squares: a.score_squares + b.score_squares,
            pearson: a.pearson + b.pearson,
        })
    }
}

impl<'a> Response<'a> {
    /// The table's first column is y. No row's information falls below the share `min_information` of
    /// that at the mean, so every cell keeps a weight.
    pub fn new(
        table: &Table<'a>,
        offset: Option<&'a [f64]>,
        family: Family,
        counts: bool,
        min_information: f64,
    ) -> Result<Self> {
        let mut own = Self {
            family,
            y: table.columns[0].values,
            weights: table.weights,
            offset,
            counts,
            unit: 1.0,
            start: 0.0,
            observations: 0.0,
            rows: 0.0,
            min_information: 0.0,
            on_logs: false,
        };
        let [rows, total, squares, y, offset] = own.sums(|w, y, o| [1.0, w, w * w, w * y, w * o]);
        (own.rows, own.observations) =
            if counts { (total, total) } else { (rows, (total * total / squares).max(3.0)) };
        let eta = family.link().of(y / total);
        let start = eta - offset / total;
        if family == Family::Gaussian {
            let [squares] = own.sums(|w, y, offset| [w * (y - offset - start).powi(2)]);
            own.unit = if squares == 0.0 { 1.0 } else { (squares / total).sqrt() };
        }
        if !(start.is_finite() && own.unit.is_finite()) {
            return Err(Error::Invalid(
                "the response or the offset is too large; rescale it".into(),
            ));
        }
        own.start = start / own.unit;
        own.min_information = min_information * family.contribution(y / total, eta).information;
        Ok(own)
    }

    /// A positive response, to be fitted by least squares on its logarithm.
    pub fn on_logs(&self) -> Self {
        Self { on_logs: true, ..self.clone() }
    }

    fn sums<const K: usize>(&self, of: impl Fn(f64, f64, f64) -> [f64; K] + Sync) -> [f64; K] {
        parallel::sums(self.len(), |rows| {
            rows.filter(|&row| self.weight(row) > 0.0).fold([0.0; K], |sums, row| {
                let terms = of(self.weight(row), self.y(row), self.offset(row));
                std::array::from_fn(|k| sums[k] + terms[k])
            })
        })
    }

    pub fn len(&self) -> usize {
        self.y.len
    }

    #[inline]
    pub fn y(&self, row: usize) -> f64 {
        self.y.get(row)
    }

    #[inline]
    pub fn offset(&self, row: usize) -> f64 {
        self.offset.map_or(0.0, |offset| offset[row])
    }

    /// Zero unless the row is live.
    #[inline]
    pub fn weight(&self, row: usize) -> f64 {
        if self.y(row).is_nan() { 0.0 } else { self.weights.map_or(1.0, |weights| weights[row]) }
    }

    /// A live row's weight and contribution, which is also added to `totals`. `eta` leaves out the
    /// offset.
    #[inline]
    pub fn add(&self, row: usize, eta: f64, totals: &mut Totals) -> Option<(f64, Contribution)> {
        let weight = self.weight(row);
        if weight == 0.0 {
            return None;
        }
        let mut own = match self.family {
            Family::Gaussian => {
                self.family.contribution((self.y(row) - self.offset(row)) / self.unit, eta)
            }
            _ if self.on_logs => {
                Family::Gaussian.contribution(self.y(row).ln() - self.offset(row), eta)
            }
            family => family.contribution(self.y(row), eta + self.offset(row)),
        };
        own.information = own.information.max(self.min_information);
        let square = weight * own.score * own.score;
        totals.deviance += weight * own.deviance;
        totals.score += weight * own.score;
        totals.information += weight * own.information;
        totals.score_squares += if self.counts { square } else { weight * square };
        totals.pearson += square / own.information;
        Some((weight, own))
    }

    /// At `intercept` plus the rest of eta, which is empty if it is zero.
    pub fn totals(&self, intercept: f64, rest: &[f64], control: &Control) -> Result<Totals> {
        let parts = parallel::try_map(parallel::ranges(self.len(), parallel::BLOCK), |rows| {
            let mut totals = Totals::default();
            for row in rows {
                self.add(row, intercept + rest.get(row).unwrap_or(&0.0), &mut totals);
            }
            control.check().map(|()| totals)
        })?;
        Ok(Totals::sum(parts))
    }

    /// The best intercept for the `rest` of eta, by Fisher scoring from `start`, and its deviance.
    pub fn fit_intercept(&self, start: f64, rest: &[f64], control: &Control) -> Result<(f64, f64)> {
        let (mut intercept, mut reach, mut last) = (start, 4.0, 0.0);
        for _ in 0..MAX_INTERCEPT_STEPS {
            let totals = self.totals(intercept, rest, control)?;
            let step = totals.score / totals.information;
            if step.abs() < 1e-5 || self.family == Family::Gaussian {
                return Ok((intercept + step, (totals.deviance - step * totals.score).max(0.0)));
            }
            // A step that turns back has passed the optimum, which halving then closes in on.
            reach *= if step * last < 0.0 { 0.5 } else { 1.0 };
            last = step.clamp(-reach, reach);
            intercept += last;
        }
        Ok((intercept, self.totals(intercept, rest, control)?.deviance))
    }
}
