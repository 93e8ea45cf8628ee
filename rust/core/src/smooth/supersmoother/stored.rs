//! The four passes on a few points without ties or weights, with every window's moments of x
//! stored.
//!
//! A window's sums are then the difference of two prefix sums, and a fit is two products.

// A closure can carry `#[inline(always)]` only as an argument.
use std::convert::identity;

use super::steps::{MIN_RESIDUAL_DF, SPANS, SpanRule, clip, interpolate};
use super::{Centred, MAX_MEAN_SPAN};
use crate::base::Result;
use crate::base::lanes::{Lanes, MAX_LANES, SimdKernel, Width, weighted_sums};
use crate::smooth::window::half_width;
use crate::smooth::{Task, work_arrays};

/// Loops run in whole vectors, into this much padding.
const PADDING: usize = 2 * MAX_LANES;

pub struct Stored {
    points: usize,
    halves: [usize; 3],
    /// Padded columns: x, and for each span `sum_weight`, `slope_weight` and `inflation`. The fit
    /// is `sum_weight * sum(y) + slope_weight * sum(x y)`, and its residual times `inflation` is
    /// the leave-one-out residual.
    columns: Vec<f64>,
}

/// The sums of y and of x y before each point, and after the last.
type PrefixSums<'a> = [&'a mut [f64]; 2];

impl Stored {
    /// `None` if some window is too narrow.
    pub fn new(centred: Centred) -> Option<Self> {
        let (points, mut wide) = (centred.x.len(), false);
        let halves = SPANS.map(|span| half_width(span, points));
        let mut columns = vec![0.0; 13 * (points + PADDING)];
        Width::widest().run(Plan { centred, halves, columns: &mut columns, wide: &mut wide });
        wide.then_some(Self { points, halves, columns })
    }

    /// Returns false, with nothing written, if this target needs the `General` passes.
    pub fn smooth(&self, rule: SpanRule, task: &mut Task, out: &mut [f64]) -> Result<bool> {
        let work = work_arrays(&mut task.scratch.arena, self.points + PADDING)?;
        let spans = task.scratch.wants_spans.then_some(&mut task.scratch.spans);
        let (target, mut done) = (task.target, false);
        Width::widest().run(Passes { plan: self, rule, target, work, spans, out, done: &mut done });
        Ok(done)
    }

    #[inline(always)]
    fn column(&self, k: usize) -> &[f64] {
        &self.columns[k * (self.points + PADDING)..][..self.points + PADDING]
    }

    #[inline(always)]
    fn windows(&self, span: usize) -> ((usize, usize), [&[f64]; 3]) {
        let sizes = (self.points, self.halves[span]);
        (sizes, [self.column(3 * span + 1), self.column(3 * span + 2), self.column(3 * span + 3)])
    }
}

#[inline(always)]
fn accumulate<L: Lanes>(points: usize, x: &[f64], y: &[f64], [sums, products]: &mut PrefixSums) {
    let (len, mut sum, mut product) = (points.div_ceil(L::WIDTH), L::splat(0.0), L::splat(0.0));
    (sums[0], products[0]) = (0.0, 0.0);
    let (x, y) = (L::rows(x, 0, len), L::rows(y, 0, len));
    let (sums, products) = (L::rows_mut(sums, 1, len), L::rows_mut(products, 1, len));
    for row in 0..len {
        let y = L::read(&y[row]);
        y.accumulate(&mut sum).write(&mut sums[row]);
        (y * L::read(&x[row])).accumulate(&mut product).write(&mut products[row]);
    }
}

/// Sets `outs` to `step(the windows' sums, ins)` at every point.
///
/// The windows stand still, slide, and stand still again. Each of those stretches runs over its end
/// by part of a vector, which the next writes again.
#[inline(always)]
fn each_window<L: Lanes, const I: usize, const O: usize>(
    (points, half): (usize, usize),
    [sums, products]: &PrefixSums,
    ins: [&[f64]; I],
    mut outs: [&mut [f64]; O],
    step: impl Fn([L; 2], [L; I]) -> [L; O],
) {
    let width = 2 * half + 1;
    for (first, end, start) in
        [(0, half, 0), (half, points - half, 0), (points - half, points, points - width)]
    {
        let (len, zero) = ((end - first).div_ceil(L::WIDTH), L::splat(0.0));
        let mut inputs: [&[L::Row]; I] = [&[]; I];
        for (input, values) in inputs.iter_mut().zip(ins) {
            *input = L::rows(values, first, len);
        }
        let mut outputs: [&mut [L::Row]; O] = [(); O].map(|()| Default::default());
        for (output, values) in outputs.iter_mut().zip(&mut outs) {
            *output = L::rows_mut(values, first, len);
        }
        let mut put = identity(
            #[inline(always)]
            |row: usize, sums: [L; 2]| {
                let mut given = [zero; I];
                for (value, input) in given.iter_mut().zip(&inputs) {
                    *value = L::read(&input[row]);
                }
                for (value, output) in step(sums, given).iter().zip(&mut outputs) {
                    value.write(&mut output[row]);
                }
            },
        );
        if first == half {
            let (a, b) = (L::rows(sums, width, len), L::rows(sums, 0, len));
            let (c, d) = (L::rows(products, width, len), L::rows(products, 0, len));
            for row in 0..len {
                put(
                    row,
                    [L::read(&a[row]) - L::read(&b[row]), L::read(&c[row]) - L::read(&d[row])],
                );
            }
        } else {
            let sum = L::splat(sums[start + width] - sums[start]);
            let product = L::splat(products[start + width] - products[start]);
            for row in 0..len {
                put(row, [sum, product]);
            }
        }
    }
}

struct Plan<'a> {
    /// The columns of `Stored`, and three more as work space.
    columns: &'a mut [f64],
    centred: Centred<'a>,
    halves: [usize; 3],
    wide: &'a mut bool,
}

impl SimdKernel for Plan<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let points = self.centred.x.len();
        let mut columns = self.columns.chunks_mut(points + PADDING);
        let mut next = || columns.next().unwrap_or_default();
        let (x, windows) = (next(), self.halves.map(|half| (half, [next(), next(), next()])));
        let (squares, mut moments) = (next(), [next(), next()]);
        x.iter_mut().zip(self.centred.x).for_each(|(x, &own)| *x = self.centred.standardised(own));
        accumulate::<L>(points, x, x, &mut moments);
        // The shortest span comes last, and leaves its squares.
        for (half, [sum_weight, slope_weight, inflation]) in windows.into_iter().rev() {
            let (one, share) = (L::splat(1.0), L::splat(1.0 / (2 * half + 1) as f64));
            each_window(
                (points, half),
                &moments,
                [x],
                [sum_weight, slope_weight, inflation, squares],
                #[inline(always)]
                |[d, dd]: [L; 2], [x]| {
                    let (mean, deviation) = (d * share, x - d * share);
                    let squares = dd - mean * d;
                    let slope_weight = deviation / squares;
                    let residual_df = (one - slope_weight.times_plus(deviation, share))
                        .at_least(L::splat(MIN_RESIDUAL_DF));
                    [share - slope_weight * mean, slope_weight, one / residual_df, squares]
                },
            );
        }
        let least = self.centred.min_squares(moments[1][points]);
        *self.wide = squares[..points].iter().filter(|&&squares| squares > least).count() == points;
    }
}

struct Passes<'a> {
    plan: &'a Stored,
    rule: SpanRule,
    target: &'a [f64],
    work: [&'a mut [f64]; 9],
    spans: Option<&'a mut Vec<f64>>,
    out: &'a mut [f64],
    done: &'a mut bool,
}

impl SimdKernel for Passes<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { plan, rule, target, work: [y, f0, f1, f2, r0, r1, r2, sums, products], .. } =
            self;
        let (points, x, mut sums) = (plan.points, plan.column(0), [sums, products]);
        let target_rms = (weighted_sums(None, [target], |[y]| [y * y])[0] / points as f64).sqrt();
        y[..points].copy_from_slice(target);
        accumulate::<L>(points, x, y, &mut sums);
        for (span, outs) in [[&mut *f0, r0], [f1, r1], [f2, r2]].into_iter().enumerate() {
            let (sizes, [sum_weight, slope_weight, inflation]) = plan.windows(span);
            let ins = [sum_weight, slope_weight, inflation, y];
            each_window(
                sizes,
                &sums,
                ins,
                outs,
                #[inline(always)]
                |[sum, product]: [L; 2], [sum_weight, slope_weight, inflation, y]| {
                    let fit = sum_weight.times_plus(sum, slope_weight * product);
                    [fit, (y - fit).magnitude() * inflation]
                },
            );
        }

        let mut line = identity(
            #[inline(always)]
            |span: usize, values: &mut [f64]| {
                accumulate::<L>(points, x, values, &mut sums);
                let (sizes, [sum_weight, slope_weight, _]) = plan.windows(span);
                each_window(
                    sizes,
                    &sums,
                    [sum_weight, slope_weight],
                    [values],
                    #[inline(always)]
                    |[sum, product]: [L; 2], [sum_weight, slope_weight]| {
                        [sum_weight.times_plus(sum, slope_weight * product)]
                    },
                );
                sums[0][points]
            },
        );
        for errors in [&mut *r0, r1, r2] {
            line(1, errors);
        }
        let len = points.div_ceil(L::WIDTH);
        let (spans, a, b) = (L::rows_mut(r0, 0, len), L::rows(r1, 0, len), L::rows(r2, 0, len));
        for row in 0..len {
            let errors = [L::read(&spans[row]), L::read(&a[row]), L::read(&b[row])];
            rule.choose(errors, L::splat(target_rms)).write(&mut spans[row]);
        }
        if line(1, r0) > MAX_MEAN_SPAN * points as f64 {
            return;
        }
        let (spans, middle) = (L::rows(r0, 0, len), L::rows_mut(f1, 0, len));
        let (short, long) = (L::rows(f0, 0, len), L::rows(f2, 0, len));
        for row in 0..len {
            let fits = [L::read(&short[row]), L::read(&middle[row]), L::read(&long[row])];
            interpolate(clip(L::read(&spans[row])), fits).write(&mut middle[row]);
        }
        line(0, f1);
        self.out.copy_from_slice(&f1[..points]);
        if let Some(spans) = self.spans {
            *spans = r0[..points].iter().map(|&span| clip(span)).collect();
        }
        *self.done = true;
    }
}
