//! The running lines of unweighted points, with the weights of every window's sums stored.
//!
//! A fit is `sum_weight * sum(y) + slope_weight * sum(x y)`, and each of those sums is the
//! difference of two prefix sums. Every loop runs over whole aligned vectors, into padding.

use super::steps::{MIN_RESIDUAL_DF, SPANS, drop_exact_fits};
use super::ties::Ties;
use super::{Centred, MAX_MAGNIFICATION};
use crate::base::lanes::{Lanes, MAX_LANES, SimdKernel, Width, weighted_sums};
use crate::base::{Result, buffer};
use crate::smooth::window::half_width;

/// The places that precede the points in every array. Before values to be accumulated they hold zeros.
pub const LEAD: usize = MAX_LANES;
/// x; then for each span the sum weights, the slope weights and the inflations.
const COLUMNS: usize = 10;

/// The sums of y and of x y up to and including each point.
pub type PrefixSums<'a> = [&'a mut [f64]; 2];

pub struct StoredWindows {
    pub points: usize,
    halves: [usize; 3],
    /// The length of a column, which is whole vectors.
    padded: usize,
    /// The columns begin at `first`, which is aligned and follows `LEAD` zeros.
    columns: Vec<f64>,
    first: usize,
    pub ties: Ties,
}

impl StoredWindows {
    /// The most memory that it takes for each point.
    pub const BYTES_PER_POINT: usize = 8 * COLUMNS + 4;

    /// `None` if some window is too narrow for prefix sums to resolve.
    pub fn new(centred: Centred, tied: bool, width: Width) -> Result<Option<Self>> {
        let (points, mut accurate) = (centred.x.len(), false);
        let halves = SPANS.map(|span| half_width(span, points));
        let padded = points.next_multiple_of(MAX_LANES);
        let mut columns = buffer::zeroed::<f64>(LEAD + 2 * MAX_LANES + COLUMNS * padded)?;
        let first = LEAD + columns.as_ptr().align_offset(64).min(MAX_LANES);
        let ties = if tied { Ties::new(centred.x) } else { Ties::default() };
        width.run(Plan {
            centred,
            halves,
            ties: &ties,
            padded,
            columns: &mut columns[first..],
            accurate: &mut accurate,
        });
        Ok(accurate.then_some(Self { points, halves, padded, columns, first, ties }))
    }

    /// The length of an array that can hold the points between a `LEAD` and a vector to spare.
    pub fn work_len(&self) -> usize {
        LEAD + self.padded + MAX_LANES
    }

    /// `len` vectors of a column, from `LEAD` places before point `at`.
    #[inline(always)]
    fn column<L: Lanes>(&self, k: usize, at: usize, len: usize) -> &[L::Row] {
        L::rows(&self.columns, self.first - LEAD + k * self.padded + at, len)
    }

    /// By point, what turns a residual at this span into a leave-one-out one.
    #[inline(always)]
    pub fn inflations<L: Lanes>(&self, span: usize, len: usize) -> &[L::Row] {
        self.column::<L>(3 * span + 3, LEAD, len)
    }

    /// Fills `sums` from the values, and returns their total.
    #[inline(always)]
    pub fn accumulate<L: Lanes>(&self, values: &[f64], [sums, products]: &mut PrefixSums) -> f64 {
        let len = self.points.div_ceil(L::WIDTH);
        let (x, last_x) = (self.column::<L>(0, LEAD, len), self.column::<L>(0, LEAD - 1, len));
        let (y, last_y) = (L::rows(values, LEAD, len), L::rows(values, LEAD - 1, len));
        let outs = (L::rows_mut(sums, LEAD, len), L::rows_mut(products, LEAD, len));
        let [mut sum, mut product] = [[L::splat(0.0); 2]; 2];
        for row in 0..len {
            let (y, last_y) = (L::read(&y[row]), L::read(&last_y[row]));
            let xy = y * L::read(&x[row]);
            y.accumulate_pairs(y + last_y, &mut sum).write(&mut outs.0[row]);
            let pairs = last_y.times_plus(L::read(&last_x[row]), xy);
            xy.accumulate_pairs(pairs, &mut product).write(&mut outs.1[row]);
        }
        sums[LEAD + self.points - 1]
    }

    /// Writes the running line at one span, ties pooled.
    #[inline(always)]
    pub fn fit<L: Lanes>(&self, span: usize, [y, xy]: &PrefixSums, out: &mut [f64]) {
        let (half, end) = (self.halves[span], LEAD + self.points);
        // The windows slide from the first place here to the second, and stand still outside.
        let (from, to) = (LEAD + half + 1, end - half);
        let at = from - from % L::WIDTH;
        let len = (to - at).div_ceil(L::WIDTH);
        let (y0, y1) = (L::rows(y, at - half - 1, len), L::rows(y, at + half, len));
        let (xy0, xy1) = (L::rows(xy, at - half - 1, len), L::rows(xy, at + half, len));
        self.weigh::<L>(
            span,
            at,
            L::rows_mut(out, at, len),
            #[inline(always)]
            |row| [L::read(&y1[row]) - L::read(&y0[row]), L::read(&xy1[row]) - L::read(&xy0[row])],
        );
        let (len, before) = (half / L::WIDTH + 1, to - half - 2);
        let first = [y[from + half - 1], xy[from + half - 1]];
        let last = [y[end - 1] - y[before], xy[end - 1] - xy[before]];
        for (at, [y, xy]) in [(from - len * L::WIDTH, first), (to, last)] {
            self.weigh::<L>(
                span,
                at,
                L::rows_mut(out, at, len),
                #[inline(always)]
                |_| [L::splat(y), L::splat(xy)],
            );
        }
        self.ties.pool(&mut out[LEAD..]);
    }

    /// Turns the windows' `sums` of y and of x y into the `fits`, which begin at place `at`.
    #[inline(always)]
    fn weigh<L: Lanes>(
        &self,
        span: usize,
        at: usize,
        fits: &mut [L::Row],
        sums: impl Fn(usize) -> [L; 2],
    ) {
        let len = fits.len();
        let (a, b) =
            (self.column::<L>(3 * span + 1, at, len), self.column::<L>(3 * span + 2, at, len));
        for row in 0..len {
            let [y, xy] = sums(row);
            y.times_plus(L::read(&a[row]), xy * L::read(&b[row])).write(&mut fits[row]);
        }
    }
}

struct Plan<'a> {
    centred: Centred<'a>,
    halves: [usize; 3],
    ties: &'a Ties,
    padded: usize,
    columns: &'a mut [f64],
    accurate: &'a mut bool,
}

impl SimdKernel for Plan<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { centred, halves, ties, padded, columns, accurate } = self;
        let (points, len) = (centred.x.len(), centred.x.len().div_ceil(L::WIDTH));
        let mut columns = columns.chunks_mut(padded);
        let mut next = || columns.next().unwrap_or_default();
        let (x, by_span) = (next(), halves.map(|half| (half, [next(), next(), next()])));
        x.iter_mut().zip(centred.x).for_each(|(x, &own)| *x = centred.standardised(own));
        let (zero, one, floor) = (L::splat(0.0), L::splat(1.0), L::splat(centred.slope_floor()));
        // Bounds on the two prefix sums, for a y of size 1.
        let count = L::splat(points as f64);
        let distance = L::splat(weighted_sums(None, [x], |[x]| [x.abs()])[0]);
        let mut magnification = zero;
        for (half, [a, b, inflations]) in by_span {
            window_moments(&x[..points], half, a, b);
            let share = L::splat(1.0 / (2 * half + 1) as f64);
            let (x, a, b) = (L::rows(x, 0, len), L::rows_mut(a, 0, len), L::rows_mut(b, 0, len));
            let leverages = L::rows_mut(inflations, 0, len);
            for row in 0..len {
                let (mean, squares) = (L::read(&a[row]), L::read(&b[row]));
                let deviation = L::read(&x[row]) - mean;
                let slope_weight = squares.if_above(floor, deviation / squares, zero);
                (share - slope_weight * mean).write(&mut a[row]);
                slope_weight.write(&mut b[row]);
                slope_weight.times_plus(deviation, share).write(&mut leverages[row]);
                let reach = mean.magnitude().times_plus(count, distance);
                magnification = (slope_weight.magnitude() * reach).at_least(magnification);
            }
            ties.pool(inflations);
            for value in L::rows_mut(inflations, 0, len) {
                (one / (one - L::read(value)).at_least(L::splat(MIN_RESIDUAL_DF))).write(value);
            }
            if let [first, .., last] = &mut inflations[..points] {
                drop_exact_fits(centred.x, 2 * half + 1, [first, last]);
            }
        }
        *accurate = magnification.if_above(L::splat(MAX_MAGNIFICATION), one, zero).total() == 0.0;
    }
}

/// Writes the mean of x in each point's window, and the sum of squares about it.
///
/// Each window is summed outward from an anchor inside it, which it shares with its neighbours.
/// Nothing is ever subtracted, so a window of one value has exactly no spread.
#[inline(always)]
fn window_moments(x: &[f64], half: usize, means: &mut [f64], squares: &mut [f64]) {
    let (points, width) = (x.len(), 2 * half + 1);
    let (share, windows) = (1.0 / width as f64, points - width + 1);
    for first in (0..windows).step_by(width) {
        let (last, count) = (first + width - 1, width.min(windows - first));
        let anchor = x[last];
        let (means, squares) =
            (&mut means[first + half..][..count], &mut squares[first + half..][..count]);
        let with =
            |[d, dd]: [f64; 2], x: &f64| [d + (x - anchor), dd + (x - anchor) * (x - anchor)];
        let mut left = x[first + count..=last].iter().fold([0.0; 2], with);
        for ((d, dd), x) in means.iter_mut().zip(&mut *squares).zip(&x[first..first + count]).rev()
        {
            left = with(left, x);
            [*d, *dd] = left;
        }
        let mut right = [0.0; 2];
        for ((d, dd), x) in means.iter_mut().zip(&mut *squares).zip(&x[last..]) {
            right = with(right, x);
            (*d, *dd) = (*d + right[0], *dd + right[1]);
        }
        for (d, dd) in means.iter_mut().zip(squares) {
            (*d, *dd) = (anchor + *d * share, *dd - *d * share * *d);
        }
    }
    for values in [means, squares] {
        let (first, last) = (values[half], values[points - half - 1]);
        values[..half].fill(first);
        values[points - half..points].fill(last);
    }
}
