//! Dependence too quick for the smoother's spans, such as a sine of many cycles.
//!
//! A score of y is predicted at each distinct x by its mean over the k distinct values on either
//! side, for k = 1, 2, 4, ... No row helps to predict itself, so the correlation of the two is not
//! inflated, and bounds the maximal correlation from below. It counts only where a self-normalised
//! sum shows it to be far beyond chance; so unrelated columns are all but never touched by it.

use crate::base::sample_sort::sort_with_rows;
use crate::base::{Control, Result, parallel, random};
use crate::data::table::{Column, Shape};

/// A longer table is sampled.
const MAX_ROWS: usize = 1 << 12;
/// In standard errors. A normal variable exceeds it once in 50 million draws.
const MIN_EVIDENCE: f64 = 5.5;
/// Windows that would cut x into fewer parts are left to the smoother.
const MIN_WINDOWS: usize = 32;

/// The best such correlation either way round, or 0. Rows of positive weight must be complete.
pub fn correlation(columns: &[Column], weights: Option<&[f64]>, control: &Control) -> Result<f64> {
    let len = columns[0].values.len;
    let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);
    let live = weights.map_or(len, |weights| weights.iter().filter(|&&w| w > 0.0).count());
    let picks = parallel::ranges(len, live.div_ceil(MAX_ROWS).max(1))
        .map(|rows| rows.start + random::hash(0, rows.start as u64) as usize % rows.len());
    let rows: Vec<usize> = picks.filter(|&row| weight(row) > 0.0).collect();
    let weights: Vec<f64> = rows.iter().map(|&row| weight(row)).collect();
    let mut orders = Vec::new();
    for column in columns {
        let place =
            |x: f64| column.kind.period().map_or(x, |period| crate::smooth::wrap(x, period));
        let mut values = rows.iter().map(|&row| place(column.values.get(row))).collect();
        let mut order = (0..rows.len() as u32).collect();
        sort_with_rows(&mut values, &mut order, control)?;
        orders.push(Order { values, order });
    }
    let mut best = 0.0_f64;
    for (x, y) in [(0, 1), (1, 0)] {
        if matches!(columns[x].kind.shape, Shape::Smooth | Shape::Periodic(_)) {
            for scores in orders[y].scores(columns[y].kind.shape, &weights) {
                best = best.max(orders[x].predicts(&scores, &weights));
            }
        }
    }
    Ok(best.min(1.0))
}

struct Order {
    values: Vec<f64>,
    order: Vec<u32>,
}

impl Order {
    /// The rows of each distinct value, ascending.
    fn runs(&self) -> impl Iterator<Item = &[u32]> {
        self.values.chunk_by(|a, b| a == b).scan(0, |end, run| {
            *end += run.len();
            Some(&self.order[*end - run.len()..*end])
        })
    }

    /// Some functions that a variable of this shape allows, by row: a wave each way in the ranks
    /// if it is free to bend, and the indicators of the two commonest levels if it has those.
    fn scores(&self, shape: Shape, weights: &[f64]) -> Vec<Vec<f64>> {
        let weight = |run: &[u32]| run.iter().map(|&row| weights[row as usize]).sum::<f64>();
        let (total, mut passed) = (weights.iter().sum::<f64>(), 0.0);
        let [mut ranks, mut values] = [(); 2].map(|()| vec![0.0; weights.len()]);
        self.order.iter().zip(&self.values).for_each(|(&row, &x)| values[row as usize] = x);
        for run in self.runs() {
            let own = weight(run) / total;
            run.iter().for_each(|&row| ranks[row as usize] = passed + 0.5 * own);
            passed += own;
        }
        let of = |values: &[f64], f: &dyn Fn(f64) -> f64| values.iter().map(|&x| f(x)).collect();
        match shape {
            Shape::Smooth => vec![of(&ranks, &|rank| (rank - 0.5).powi(2)), ranks],
            Shape::Monotone(_) => vec![ranks],
            Shape::Linear => {
                let size = values.iter().fold(f64::MIN_POSITIVE, |most, x| x.abs().max(most));
                vec![of(&values, &|x| x / size)]
            }
            Shape::Periodic(period) => [f64::cos, f64::sin]
                .map(|wave| of(&values, &|x| wave(std::f64::consts::TAU * (x / period))))
                .into(),
            Shape::Categorical(_) => {
                let mut levels: Vec<_> = self.runs().map(|run| (weight(run), run[0])).collect();
                levels.sort_by(|a, b| b.0.total_cmp(&a.0));
                let indicator = |row: u32| of(&values, &|x| f64::from(x == values[row as usize]));
                levels.iter().take(2).map(|level| indicator(level.1)).collect()
            }
        }
    }

    /// The best correlation of `scores` with their neighbours' mean that is beyond chance, or 0.
    fn predicts(&self, scores: &[f64], weights: &[f64]) -> f64 {
        let total: f64 = weights.iter().sum();
        let mean = |f: &dyn Fn(f64) -> f64| {
            scores.iter().zip(weights).map(|(&score, w)| w * f(score)).sum::<f64>() / total
        };
        let centre = mean(&|score| score);
        let variance = mean(&|score| (score - centre).powi(2));
        if variance <= 1e-24 * centre * centre {
            return 0.0;
        }
        // Running sums of the weight and the centred score, before each distinct value.
        let (mut sums, mut running) = (vec![[0.0; 2]], [0.0; 2]);
        for run in self.runs() {
            for &row in run {
                let weight = weights[row as usize] / total;
                running =
                    [running[0] + weight, running[1] + weight * (scores[row as usize] - centre)];
            }
            sums.push(running);
        }
        let count = sums.len() - 1;
        let between = |from: usize, to: usize| [0, 1].map(|k| sums[to][k] - sums[from][k]);
        let reaches =
            (0..).map(|power| 1 << power).take_while(|reach| reach * MIN_WINDOWS <= count);
        let mut best = 0.0_f64;
        for reach in reaches {
            // Looking one way only makes the terms a martingale, whose own squares give its variance.
            let (mut sum, mut squares) = (0.0, 0.0);
            for at in 1..count {
                let term = between(at, at + 1)[1] * between(at.saturating_sub(reach), at)[1];
                (sum, squares) = (sum + term, squares + term * term);
            }
            if sum <= MIN_EVIDENCE * squares.sqrt() {
                continue;
            }
            let (mut product, mut first, mut second) = (0.0, 0.0, 0.0);
            for at in 0..count {
                let [weight, own] = between(at, at + 1);
                let before = between(at.saturating_sub(reach), at);
                let after = between(at + 1, count.min(at + 1 + reach));
                let guess = (before[1] + after[1]) / (before[0] + after[0]).max(1e-12);
                product += own * guess;
                (first, second) = (first + weight * guess, second + weight * guess * guess);
            }
            best = best.max(product / (variance * (second - first * first)).sqrt().max(1e-300));
        }
        best
    }
}
