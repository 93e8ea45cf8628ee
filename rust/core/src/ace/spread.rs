//! How the spread of AVAS's residuals varies with the fitted values, measured in strata of those.

use crate::additive::codes::{Code, Codes, Rows, added, with_codes};
use crate::additive::variable::Variable;
use crate::base::locate::Locator;
use crate::base::parallel::{self, BLOCK};
use crate::base::sample_sort::sort_with_rows;
use crate::base::{Control, Result, buffer, random};

const MAX_STRATA: usize = 48;
const MIN_STRATUM_ROWS: usize = 6;
/// About this many rows place the strata.
const MAX_SAMPLE: usize = 1 << 13;
/// Fitted values closer than this count as equal. Theta has variance 1.
const MIN_GAP: f64 = 1e-9;
/// A residual counts as at least this, so that an exact fit has a finite spread.
const MIN_RESIDUAL: f64 = 1e-10;
/// A repeated value of the response with this share of the weight gets a continuity correction.
const MIN_HEAP_SHARE: f64 = 0.025;
/// The smooth's bandwidth, in ranks from 0 to 1, is this times n^(-1/5).
const BANDWIDTH: f64 = 0.45;

/// The rows, grouped by their fitted values.
pub struct Strata<'a> {
    variable: &'a Variable,
    codes: &'a Codes,
    weights: Option<&'a [f64]>,
    fitted: Vec<f64>,
    /// Each row's stratum.
    of_row: Vec<u32>,
    /// Each stratum's mean fitted value; strictly ascending.
    pub centres: Vec<f64>,
    totals: Vec<f64>,
    /// Each stratum's effective number of rows.
    sizes: Vec<f64>,
    /// The rows of the matrix that smooths a value by stratum, and centres the result.
    smoother: Vec<Vec<f64>>,
}

pub struct Spread {
    /// The smoothed log of the spread in each stratum, centred.
    pub logs: Vec<f64>,
    /// Their variance.
    pub unevenness: f64,
    /// What that would be on average if the spread were even.
    pub chance: f64,
    /// Their least-squares slope on the fitted values.
    pub trend: f64,
}

impl<'a> Strata<'a> {
    /// `variable` is the response, and has this `index`. `None` if the rows make only one stratum.
    pub fn new(
        rows: &'a Rows,
        variable: &'a Variable,
        index: usize,
        fitted: Vec<f64>,
        control: &Control,
    ) -> Result<Option<Self>> {
        let (codes, weights) = (&*rows.codes[index], rows.weights);
        let edges = edges(codes, variable.width() - 1, &fitted, control)?;
        if edges.is_empty() {
            return Ok(None);
        }
        let (locator, mut of_row) = (Locator::new(&edges), buffer::zeroed(fitted.len())?);
        parallel::blocks(&mut of_row, |rows, found| locator.find(&fitted[rows], found));
        let (centres, totals, sizes, smoother) = Default::default();
        let mut strata =
            Self { variable, codes, weights, fitted, of_row, centres, totals, sizes, smoother };
        for [total, squares, sum] in
            strata.sums(edges.len() + 1, control, |w, _, u, _| [1.0, w, u])?
        {
            strata.centres.push(sum / total);
            strata.totals.push(total);
            strata.sizes.push(total * total / squares);
        }
        strata.smoother = strata.local_lines();
        Ok(Some(strata))
    }

    /// For each of `count` strata, the weighted sums of `terms(weight, code, fitted, stratum)`.
    fn sums<const K: usize>(
        &self,
        count: usize,
        control: &Control,
        terms: impl Fn(f64, usize, f64, usize) -> [f64; K] + Sync,
    ) -> Result<Vec<[f64; K]>> {
        let outside = self.variable.width() - 1;
        let parts = parallel::try_map(parallel::ranges(self.fitted.len(), BLOCK), |rows| {
            let mut sums = vec![[0.0; K]; count];
            with_codes!(self.codes, codes => for row in rows.filter(|&row| codes[row].index() != outside) {
                let (weight, stratum) = (self.weights.map_or(1.0, |w| w[row]), self.of_row[row] as usize);
                let terms = terms(weight, codes[row].index(), self.fitted[row], stratum);
                sums[stratum].iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
            });
            control.check().map(|()| sums.into_flattened())
        })?;
        Ok(added(parts).as_chunks().0.to_vec())
    }

    fn mean(&self, of: impl Fn(usize) -> f64) -> f64 {
        let sum: f64 = self.totals.iter().enumerate().map(|(k, total)| total * of(k)).sum();
        sum / self.totals.iter().sum::<f64>()
    }

    /// Local lines in the fitted value, with Gaussian weights in the strata's ranks.
    fn local_lines(&self) -> Vec<Vec<f64>> {
        let (count, centres) = (self.centres.len(), &self.centres);
        let width = BANDWIDTH * self.sizes.iter().sum::<f64>().powf(-0.2) * count as f64;
        let bell: Vec<f64> =
            (0..count).map(|k| (-0.5 * (k as f64 / width).powi(2)).exp()).collect();
        let line = |at: usize| -> Vec<f64> {
            let near = |k: usize| bell[k.abs_diff(at)] * self.sizes[k];
            let total: f64 = (0..count).map(near).sum();
            let mean = (0..count).map(|k| near(k) * centres[k]).sum::<f64>() / total;
            let squares: f64 = (0..count).map(|k| near(k) * (centres[k] - mean).powi(2)).sum();
            let tilt = (centres[at] - mean) / (squares + total * MIN_GAP * MIN_GAP);
            (0..count).map(|k| near(k) * (total.recip() + tilt * (centres[k] - mean))).collect()
        };
        let mut lines: Vec<Vec<f64>> = (0..count).map(line).collect();
        for k in 0..count {
            let mean = self.mean(|at| lines[at][k]);
            lines.iter_mut().for_each(|line| line[k] -= mean);
        }
        lines
    }

    /// The mean size of `theta - refitted(fitted, stratum)` about its mean in each stratum, smoothed.
    ///
    /// Each size is `hypot(residual, blur)`. Without the blur, the spread would vanish wherever the
    /// fitted values meet a heap of the response.
    pub fn spread(
        &self,
        theta: &[f64],
        refitted: impl Fn(f64, usize) -> f64 + Sync,
        control: &Control,
    ) -> Result<Spread> {
        let (count, blurs) = (self.centres.len(), self.squared_blurs(theta)?);
        let (theta, blurs) = (self.variable.by_code(theta)?, self.variable.by_code(blurs)?);
        let sums = self.sums(count, control, |_, code, u, k| [theta[code] - refitted(u, k)])?;
        let offsets: Vec<f64> = (0..count).map(|k| sums[k][0] / self.totals[k]).collect();
        // Centring takes one degree of freedom from each stratum.
        let inflations: Vec<f64> =
            self.sizes.iter().map(|size| size / (size - 1.0).max(0.5)).collect();
        let sums = self.sums(count, control, |_, code, u, k| {
            let square =
                inflations[k] * (theta[code] - refitted(u, k) - offsets[k]).powi(2) + blurs[code];
            [square.sqrt(), square]
        })?;
        let raw: Vec<f64> = (0..count).map(|k| (sums[k][0] / self.totals[k]).ln()).collect();
        let smoothed =
            |line: &Vec<f64>| line.iter().zip(&raw).map(|(share, log)| share * log).sum();
        let logs: Vec<f64> = self.smoother.iter().map(smoothed).collect();

        // The log of a mean of m sizes has the variance of one size, relative to its square, over m.
        let relative = self.mean(|k| {
            inflations[k] * (sums[k][1] / sums[k][0] * self.totals[k] / sums[k][0] - 1.0)
        });
        let variance =
            |at: usize| self.smoother[at].iter().zip(&self.sizes).map(|(s, m)| s * s / m).sum();
        let middle = self.mean(|k| self.centres[k]);
        Ok(Spread {
            unevenness: self.mean(|k| logs[k] * logs[k]),
            chance: (relative * self.mean(variance)).max(1e-12),
            trend: self.mean(|k| logs[k] * (self.centres[k] - middle))
                / self.mean(|k| (self.centres[k] - middle).powi(2)),
            logs,
        })
    }

    /// By point, the square of the continuity correction: at a heap, half the way to the nearest
    /// other value of theta.
    fn squared_blurs(&self, theta: &[f64]) -> Result<Vec<f64>> {
        let (variable, mut blurs) = (self.variable, buffer::zeroed::<f64>(theta.len())?);
        blurs.fill(MIN_RESIDUAL * MIN_RESIDUAL);
        for run in variable.numbers.runs().filter(|run| run.len() > 1 || variable.cells.is_some()) {
            let weight: f64 = run.clone().map(|point| variable.weight(point)).sum();
            let others =
                run.start.checked_sub(1).map(|k| &theta[k]).into_iter().chain(theta.get(run.end));
            let gap = others.map(|other| (other - theta[run.start]).abs()).reduce(f64::min);
            if let Some(gap) = gap.filter(|_| weight >= MIN_HEAP_SHARE * variable.total_weight) {
                blurs[run].iter_mut().for_each(|blur| *blur += 0.25 * gap * gap);
            }
        }
        Ok(blurs)
    }
}

/// Cuts the live rows' `fitted` values into strata of about equal size. A heap has one to itself,
/// and leaves the other rows as many as they can fill.
fn edges(codes: &Codes, outside: usize, fitted: &[f64], control: &Control) -> Result<Vec<f64>> {
    let mut live = 0;
    with_codes!(codes, codes => live += codes.iter().filter(|code| code.index() != outside).count());
    let stride = live.div_ceil(MAX_SAMPLE).max(1);
    let picks = parallel::ranges(fitted.len(), stride)
        .map(|rows| rows.start + random::hash(0, rows.start as u64) as usize % rows.len());
    let mut sample: Vec<f64> = with_codes!(codes, codes => {
        picks.filter(|&row| codes[row].index() != outside).map(|row| fitted[row]).collect()
    });
    let mut rows = vec![0; sample.len()];
    sort_with_rows(&mut sample, &mut rows, control)?;

    let runs = || sample.chunk_by(|a, b| b - a < MIN_GAP);
    let count = |rows: usize| (5 * rows.isqrt() / 6).clamp(3, MAX_STRATA);
    let heavy = (sample.len() / count(sample.len())).max(MIN_STRATUM_ROWS);
    let light: usize = runs().map(<[f64]>::len).filter(|&len| len < heavy).sum();
    let size = (light / count(light)).max(MIN_STRATUM_ROWS);
    let (mut edges, mut held, mut left) = (Vec::new(), 0, sample.len());
    for run in runs() {
        let full = held >= size || (run.len() >= heavy && held >= MIN_STRATUM_ROWS / 2);
        if full && 2 * left >= size {
            edges.push(run[0] - 0.5 * MIN_GAP);
            held = 0;
        }
        (held, left) = (held + run.len(), left - run.len());
    }
    Ok(edges)
}
