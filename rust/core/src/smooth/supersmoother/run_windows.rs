//! One span's running line on tied points, as a sparse linear map from runs of equal x to runs.
//!
//! Windows count rows, so their edges may cut a run, and a run's fit is the mean of its rows' fits.
//! A row's fit is `a S + b C`, where S and C are its window's weighted sums of y and x y. Each is a
//! difference of two prefix sums over whole runs, plus a share of the two runs that are cut. So the
//! rows that agree in their own run and in those two add up to one `Segment`, and there are at most
//! three segments for each run, however many rows there are.
//!
//! The prefix sums run outward from the middle run, so that a far x or a large y in a tail enters
//! only the windows that hold it.

use std::array::from_fn;

use super::MAX_MAGNIFICATION;
use super::runs::Runs;
use crate::base::lanes::{Lanes, SimdKernel, dispatch};
use crate::base::{Result, buffer};

/// For `K` series at one run: the weighted sums of y and x y over the runs between it and the
/// middle, negative on the left; and its own weighted sum of y.
pub type RunSums<const K: usize> = [[f64; K]; 3];

struct Segment {
    own: u32,
    /// The runs that hold the first and the last row of the windows.
    first: u32,
    last: u32,
    /// Of the differences in the two prefix sums, of the first run's sum, and of the last run's.
    coefficients: [f64; 4],
}

pub struct RunWindows(Vec<Segment>);

impl RunWindows {
    /// The most memory that it takes for `rows` rows in `runs` runs.
    pub fn bytes(rows: usize, runs: usize) -> usize {
        size_of::<Segment>() * rows.min(3 * runs)
    }

    /// For windows of `half` rows on either side, with a slope where their sum of squares of x is
    /// above `floor`. Adds each run's mean leverage to `leverages`. `None` if some window is too
    /// narrow or too light for the prefix sums to resolve.
    pub fn new(
        runs: &Runs,
        half: usize,
        floor: f64,
        leverages: &mut [f64],
    ) -> Result<Option<Self>> {
        let rows = runs.starts[runs.len()] as usize;
        let mut segments = buffer::reserved(rows.min(3 * runs.len()))?;
        let (moments, mut accurate) = (&mut buffer::zeroed(runs.len())?, false);
        dispatch(Plan {
            runs,
            half,
            floor,
            moments,
            leverages,
            segments: &mut segments,
            accurate: &mut accurate,
        });
        segments.shrink_to_fit();
        Ok(accurate.then_some(Self(segments)))
    }

    /// Calls `add(run, terms)` with terms that sum to the fits of the `K` series at each run.
    #[inline(always)]
    pub fn apply<const K: usize>(&self, sums: &[RunSums<K>], mut add: impl FnMut(usize, [f64; K])) {
        for &Segment { own, first, last, coefficients: [a, b, c, d] } in &self.0 {
            let (from, to) = (&sums[first as usize], &sums[last as usize]);
            let whole = |k: usize| a * (to[0][k] - from[0][k]) + b * (to[1][k] - from[1][k]);
            add(own as usize, from_fn(|k| whole(k) + (c * from[2][k] + d * to[2][k])));
        }
    }
}

/// Fills `sums` from `total(run)`, a run's weighted sum of each series.
#[inline(always)]
pub fn accumulate<const K: usize>(
    runs: &Runs,
    total: impl Fn(usize) -> [f64; K],
    sums: &mut [RunSums<K>],
) {
    let (origin, sums) = (runs.x[runs.middle], &mut sums[..runs.len()]);
    let [mut y, mut xy] = [[0.0; K]; 2];
    for (run, (sums, x)) in sums.iter_mut().zip(&runs.x).enumerate().skip(runs.middle) {
        let own = total(run);
        *sums = [y, xy, own];
        (y, xy) = (from_fn(|k| y[k] + own[k]), from_fn(|k| xy[k] + (x - origin) * own[k]));
    }
    [y, xy] = [[0.0; K]; 2];
    for (run, (sums, x)) in sums[..runs.middle].iter_mut().zip(&runs.x).enumerate().rev() {
        let own = total(run);
        *sums = [y, xy, own];
        (y, xy) = (from_fn(|k| y[k] - own[k]), from_fn(|k| xy[k] - (x - origin) * own[k]));
    }
}

/// The weighted sums of 1, d and d^2, where d is x less that of a run inside the window.
type Moments = [f64; 3];

struct Plan<'a> {
    runs: &'a Runs,
    half: usize,
    floor: f64,
    /// Work space: by run, the moments of the runs between it and the anchor, and those of one of
    /// its own rows.
    moments: &'a mut [[Moments; 2]],
    leverages: &'a mut [f64],
    segments: &'a mut Vec<Segment>,
    accurate: &'a mut bool,
}

impl Plan<'_> {
    /// Measures the moments from `anchor`, for every window that holds it and starts from `first`.
    /// Nothing is ever subtracted, so a window of one value has exactly no spread.
    #[inline(always)]
    fn measure_from(&mut self, anchor: usize, first: usize) {
        let (runs, end) = (self.runs, self.runs.rows(anchor).end + 2 * self.half);
        let mut outward = |run: usize, between: Moments| {
            let (weight, d) = (runs.weights[run], runs.x[run] - runs.x[anchor]);
            let of_row = weight * runs.row_shares[run];
            self.moments[run] = [between, [of_row, of_row * d, of_row * d * d]];
            [between[0] + weight, between[1] + weight * d, between[2] + weight * d * d]
        };
        (first..anchor).rev().fold([0.0; 3], |between, run| outward(run, between));
        (anchor..runs.len())
            .take_while(|&run| (runs.starts[run] as usize) < end)
            .fold([0.0; 3], |between, run| outward(run, between));
    }
}

impl SimdKernel for Plan<'_> {
    #[inline(always)]
    fn run<L: Lanes>(mut self) {
        let (runs, half, width) = (self.runs, self.half, 2 * self.half + 1);
        let (rows, origin) = (runs.starts[runs.len()] as usize, runs.x[runs.middle]);
        let limit = MAX_MAGNIFICATION / runs.weights.iter().sum::<f64>();
        let (mut own, mut first, mut accurate) = (0, 0, true);
        let mut last = runs.starts.partition_point(|&row| (row as usize) < width) - 1;
        let (mut row, mut start, mut anchor) = (0, 0, last);
        self.measure_from(anchor, first);
        while row < rows {
            if first > anchor {
                anchor = last;
                self.measure_from(anchor, first);
            }
            let [own_rows, first_rows, last_rows] =
                [runs.rows(own), runs.rows(first), runs.rows(last)];
            let end = start + width;
            let moving = row >= half && end < rows;
            let len = (own_rows.end - row).min(match moving {
                true => (first_rows.end - start).min(last_rows.end + 1 - end),
                false if row < half => half - row,
                false => rows,
            });

            // How many rows of an edge's run lie between the edge and the prefix sum of that run,
            // when the sums start from the run `centre`.
            let cut_rows = |centre: usize| {
                let from = if first < centre { first_rows.end } else { first_rows.start };
                let to = if last < centre { last_rows.end } else { last_rows.start };
                [(from as i64 - start as i64) as f64, (end as i64 - to as i64) as f64]
            };
            let ([left, leaving], [right, entering]) = (self.moments[first], self.moments[last]);
            let [before, after] = cut_rows(anchor);
            let deviation = |run: usize| runs.x[run] - runs.x[anchor];
            let windows = Windows {
                edges: [leaving, entering],
                between: from_fn(|k| left[k] + right[k]),
                cut_rows: [before, after],
                own: deviation(own),
                floor: self.floor,
            };
            let [a, b, a_by_step, b_by_step] = if moving && first != last {
                let whole = len - len % L::WIDTH;
                let mut sums = windows.weight_sums::<f64>(whole, len);
                if whole > 0 {
                    let more = windows.weight_sums::<L>(0, whole);
                    sums = from_fn(|k| sums[k] + more[k]);
                }
                sums
            } else {
                // Every row has the same line. If the window moves, it is within one run, where
                // what enters makes up for what leaves.
                windows.weight_sums::<f64>(0, 1).map(|sum| sum * f64::from(len as u32))
            };

            let share = runs.row_shares[own];
            let weight_at = |run: usize| a + b * deviation(run);
            let weight_by_step = |run: usize| a_by_step + b_by_step * deviation(run);
            let [before, after] = cut_rows(runs.middle);
            let coefficients = [
                share * (a - b * (runs.x[anchor] - origin)),
                share * b,
                share
                    * (before * weight_at(first) - weight_by_step(first))
                    * runs.row_shares[first],
                share * (after * weight_at(last) + weight_by_step(last)) * runs.row_shares[last],
            ];
            self.leverages[own] += share * self.moments[own][1][0] * weight_at(own);
            let farthest = (origin - runs.x[first]).at_least(runs.x[last] - origin);
            accurate &= coefficients[0].abs() + coefficients[1].abs() * farthest <= limit;
            self.segments.push(Segment {
                own: own as u32,
                first: first as u32,
                last: last as u32,
                coefficients,
            });

            row += len;
            start = row.saturating_sub(half).min(rows - width);
            own += usize::from(row == own_rows.end);
            first += usize::from(start == first_rows.end);
            last += usize::from(start + width > last_rows.end);
        }
        *self.accurate = accurate;
    }
}

/// The windows of one segment. At each step, one row of the first run gives way to one of the last.
struct Windows {
    /// Of one row of the first run, and of one row of the last.
    edges: [Moments; 2],
    /// Of the whole runs between those.
    between: Moments,
    /// How many rows of the two runs the first window holds.
    cut_rows: [f64; 2],
    /// The d of the rows being fitted.
    own: f64,
    floor: f64,
}

impl Windows {
    /// The sums of a, b, `step * a` and `step * b` over the steps `from..to`, where a fit is
    /// `a sum(w y) + b sum(w d y)`.
    #[inline(always)]
    fn weight_sums<L: Lanes>(&self, from: usize, to: usize) -> [f64; 4] {
        let (zero, one) = (L::splat(0.0), L::splat(1.0));
        let mut step = L::load(&[0.0, 1.0, 2.0, 3.0], 0) + L::splat(from as i64 as f64);
        let mut sums = [zero; 4];
        for _ in 0..(to - from) / L::WIDTH {
            let (before, after) =
                (L::splat(self.cut_rows[0]) - step, L::splat(self.cut_rows[1]) + step);
            let mut moments = [zero; 3];
            for (k, moment) in moments.iter_mut().enumerate() {
                let right = after.times_plus(L::splat(self.edges[1][k]), L::splat(self.between[k]));
                *moment = before.times_plus(L::splat(self.edges[0][k]), right);
            }
            let share = one / moments[0];
            let mean = moments[1] * share;
            let squares = moments[2] - mean * moments[1];
            let b =
                squares.if_above(L::splat(self.floor), (L::splat(self.own) - mean) / squares, zero);
            let a = share - b * mean;
            sums = [
                sums[0] + a,
                sums[1] + b,
                step.times_plus(a, sums[2]),
                step.times_plus(b, sums[3]),
            ];
            step = step + L::splat(L::WIDTH as f64);
        }
        [sums[0].total(), sums[1].total(), sums[2].total(), sums[3].total()]
    }
}
