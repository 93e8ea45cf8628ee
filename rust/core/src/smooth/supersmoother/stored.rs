//! The four passes on a few points without ties or weights, with every window's moments of x
//! stored.
//!
//! A window's sums are then the difference of two prefix sums, and a fit is two products. Each pass
//! is one loop over aligned vectors, which forms the prefix sums that the next pass needs.

use super::steps::{MIN_RESIDUAL_DF, SPANS, SpanRule, clip, interpolate};
use super::{Centred, MAX_MEAN_SPAN};
use crate::base::Result;
use crate::base::lanes::{Lanes, MAX_LANES, SimdKernel, Width};
use crate::smooth::window::half_width;
use crate::smooth::{Task, work_arrays};

/// The weights of a window's sums of y and of x y in the fit, and what turns the residual into a
/// leave-one-out one.
const COLUMNS_PER_SPAN: usize = 3;
const COLUMNS: usize = 1 + 3 * COLUMNS_PER_SPAN;

#[derive(Clone, Copy)]
struct Sizes {
    points: usize,
    halves: [usize; 3],
    /// The points, rounded up to whole vectors.
    padded: usize,
    /// The room on either side of an array of prefix sums; whole vectors too.
    margin: usize,
}

pub struct Stored {
    sizes: Sizes,
    /// From `aligned` on, padded columns: x, and then those of each span.
    columns: Vec<f64>,
    aligned: usize,
}

impl Stored {
    /// `None` if some window is too narrow.
    pub fn new(centred: Centred) -> Result<Option<Self>> {
        let (points, mut wide, mut arena) = (centred.x.len(), false, Vec::new());
        let halves = SPANS.map(|span| half_width(span, points));
        let [padded, margin] =
            [points, halves[2] + 2 * MAX_LANES].map(|len| len.next_multiple_of(MAX_LANES));
        let sizes = Sizes { points, halves, padded, margin };
        let mut all = vec![0.0; COLUMNS * padded + MAX_LANES];
        let aligned = all.as_ptr().align_offset(64).min(MAX_LANES);
        let (columns, work) = (&mut all[aligned..], work_arrays(&mut arena, padded + 2 * margin)?);
        Width::widest().run(Plan { centred, sizes, columns, work, wide: &mut wide });
        Ok(wide.then_some(Self { sizes, columns: all, aligned }))
    }

    /// Returns false, with nothing written, if this target needs the `General` passes.
    pub fn smooth(&self, rule: SpanRule, task: &mut Task, out: &mut [f64]) -> Result<bool> {
        let work = work_arrays(&mut task.scratch.arena, self.sizes.padded + 2 * self.sizes.margin)?;
        let spans = task.scratch.wants_spans.then_some(&mut task.scratch.spans);
        let (target, mut done) = (task.target, false);
        Width::widest().run(Passes { plan: self, rule, target, work, spans, out, done: &mut done });
        Ok(done)
    }

    #[inline(always)]
    fn column<L: Lanes>(&self, k: usize, len: usize) -> &[L::Row] {
        L::rows(&self.columns, self.aligned + k * self.sizes.padded, len)
    }

    /// The two weights of the fit at one span.
    #[inline(always)]
    fn weights<L: Lanes>(&self, span: usize, len: usize) -> [&[L::Row]; 2] {
        let first = 1 + COLUMNS_PER_SPAN * span;
        [self.column::<L>(first, len), self.column::<L>(first + 1, len)]
    }
}

/// The sums of y and of x y up to and including each point, between two margins.
struct PrefixSums<'a>([&'a mut [f64]; 2], Sizes);

impl PrefixSums<'_> {
    #[inline(always)]
    fn writer<L: Lanes>(&mut self, len: usize) -> Accumulator<'_, L> {
        let Self([y, xy], Sizes { margin, .. }) = self;
        let rows = [L::rows_mut(y, *margin, len), L::rows_mut(xy, *margin, len)];
        Accumulator { rows, totals: [L::splat(0.0); 2] }
    }

    /// The windows of one span. Near an end a window stops sliding, so the margins are filled with
    /// values that give those points the same difference, and one loop serves all.
    #[inline(always)]
    fn windows<L: Lanes>(&mut self, span: usize, len: usize) -> Windows<'_, L> {
        let Sizes { points, halves, margin, .. } = self.1;
        let (half, width, end) = (halves[span], 2 * halves[span] + 1, margin + points);
        let count = (half + 1).div_ceil(L::WIDTH);
        for sums in &mut self.0 {
            let first = L::splat(sums[margin + width - 1]);
            let last = L::splat(sums[end - 1] - sums[end - 1 - width]);
            for at in (1..=count).map(|k| margin - k * L::WIDTH) {
                (L::load(sums, at + width) - first).store(sums, at);
            }
            for at in (0..count).map(|k| end + k * L::WIDTH) {
                (L::load(sums, at - width) + last).store(sums, at);
            }
        }
        let ([y, xy], from, to) = (&self.0, margin - half - 1, margin + half);
        Windows([
            L::rows(y, from, len),
            L::rows(y, to, len),
            L::rows(xy, from, len),
            L::rows(xy, to, len),
        ])
    }
}

/// Writes `PrefixSums`, a vector at a time and in order.
struct Accumulator<'a, L: Lanes> {
    rows: [&'a mut [L::Row]; 2],
    totals: [L; 2],
}

impl<L: Lanes> Accumulator<'_, L> {
    #[inline(always)]
    fn push(&mut self, row: usize, x: L, y: L) {
        y.accumulate(&mut self.totals[0]).write(&mut self.rows[0][row]);
        (x * y).accumulate(&mut self.totals[1]).write(&mut self.rows[1][row]);
    }
}

/// The prefix sums of y before each point's window and at its end; then those of x y.
struct Windows<'a, L: Lanes>([&'a [L::Row]; 4]);

impl<L: Lanes> Windows<'_, L> {
    #[inline(always)]
    fn sums(&self, row: usize) -> [L; 2] {
        let [a, b, c, d] = self.0;
        [L::read(&b[row]) - L::read(&a[row]), L::read(&d[row]) - L::read(&c[row])]
    }

    #[inline(always)]
    fn fit(&self, row: usize, weights: [&[L::Row]; 2]) -> L {
        let [y, xy] = self.sums(row);
        L::read(&weights[0][row]).times_plus(y, L::read(&weights[1][row]) * xy)
    }
}

struct Plan<'a> {
    centred: Centred<'a>,
    sizes: Sizes,
    columns: &'a mut [f64],
    work: [&'a mut [f64]; 3],
    wide: &'a mut bool,
}

impl SimdKernel for Plan<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { centred, sizes, columns, work: [a, b, spreads], wide } = self;
        let (len, mut moments) = (sizes.points.div_ceil(L::WIDTH), PrefixSums([a, b], sizes));
        let mut columns = columns.chunks_mut(sizes.padded);
        let mut next = || columns.next().unwrap_or_default();
        let (x, by_span) = (next(), [0, 1, 2].map(|span| (span, [next(), next(), next()])));
        x.iter_mut().zip(centred.x).for_each(|(x, &own)| *x = centred.standardised(own));
        let (x, mut writer) = (L::rows(x, 0, len), moments.writer::<L>(len));
        x.iter().enumerate().for_each(
            #[inline(always)]
            |(row, x)| writer.push(row, L::read(x), L::read(x)),
        );
        let min_squares = centred.min_squares(writer.totals[1].first());
        // The shortest span comes last, and leaves its sums of squares in `spreads`.
        for (span, [sum_weights, slope_weights, inflations]) in by_span.into_iter().rev() {
            let (one, share) = (L::splat(1.0), L::splat(1.0 / (2 * sizes.halves[span] + 1) as f64));
            let windows = moments.windows::<L>(span, len);
            for (row, x) in x.iter().enumerate() {
                let ([d, dd], at) = (windows.sums(row), row * L::WIDTH);
                let (mean, deviation) = (d * share, L::read(x) - d * share);
                let squares = dd - mean * d;
                let slope_weight = deviation / squares;
                let residual_df = one - slope_weight.times_plus(deviation, share);
                (share - slope_weight * mean).store(sum_weights, at);
                slope_weight.store(slope_weights, at);
                (one / residual_df.at_least(L::splat(MIN_RESIDUAL_DF))).store(inflations, at);
                squares.store(spreads, at);
            }
        }
        let spreads = &spreads[..sizes.points];
        *wide = spreads.iter().filter(|&&squares| squares > min_squares).count() == spreads.len();
    }
}

struct Passes<'a> {
    plan: &'a Stored,
    rule: SpanRule,
    target: &'a [f64],
    work: [&'a mut [f64]; 12],
    spans: Option<&'a mut Vec<f64>>,
    out: &'a mut [f64],
    done: &'a mut bool,
}

impl SimdKernel for Passes<'_> {
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "each loop indexes many slices")]
    fn run<L: Lanes>(self) {
        let Self { plan, rule, target, work: [values, f0, f1, f2, a, b, c, d, e, f, g, h], .. } =
            self;
        let (sizes, points) = (plan.sizes, plan.sizes.points);
        let len = points.div_ceil(L::WIDTH);
        let (x, mut sums) = (plan.column::<L>(0, len), PrefixSums([a, b], sizes));
        let mut residuals =
            [PrefixSums([c, d], sizes), PrefixSums([e, f], sizes), PrefixSums([g, h], sizes)];
        let mut fits = [L::rows_mut(f0, 0, len), L::rows_mut(f1, 0, len), L::rows_mut(f2, 0, len)];

        L::splat(0.0).store(values, points);
        values[..points].copy_from_slice(target);
        let (y, mut writer, mut squares) =
            (L::rows(values, 0, len), sums.writer::<L>(len), L::splat(0.0));
        for row in 0..len {
            let y = L::read(&y[row]);
            writer.push(row, L::read(&x[row]), y);
            squares = y.times_plus(y, squares);
        }
        let target_rms = L::splat((squares.total() / points as f64).sqrt());
        for (span, (fits, residuals)) in fits.iter_mut().zip(&mut residuals).enumerate() {
            let (windows, weights) = (sums.windows::<L>(span, len), plan.weights::<L>(span, len));
            let inflations = plan.column::<L>(COLUMNS_PER_SPAN * (span + 1), len);
            let (fits, mut writer) = (&mut fits[..len], residuals.writer::<L>(len));
            for row in 0..len {
                let fit = windows.fit(row, weights);
                fit.write(&mut fits[row]);
                let residual = (L::read(&y[row]) - fit).magnitude() * L::read(&inflations[row]);
                writer.push(row, L::read(&x[row]), residual);
            }
        }

        let ([r0, r1, r2], weights) = (&mut residuals, plan.weights::<L>(1, len));
        let errors = [r0.windows::<L>(1, len), r1.windows::<L>(1, len), r2.windows::<L>(1, len)];
        let spans = L::rows_mut(values, 0, len);
        for row in 0..len {
            let [short, middle, long] = &errors;
            let errors =
                [short.fit(row, weights), middle.fit(row, weights), long.fit(row, weights)];
            rule.choose(errors, target_rms).write(&mut spans[row]);
        }
        let mut writer = sums.writer::<L>(len);
        for row in 0..len {
            writer.push(row, L::read(&x[row]), L::read(&spans[row]));
        }
        if sums.0[0][sizes.margin + points - 1] > MAX_MEAN_SPAN * points as f64 {
            return;
        }

        let (windows, mut writer) = (sums.windows::<L>(1, len), r0.writer::<L>(len));
        let (short, middle, long) = (&fits[0][..len], &fits[1][..len], &fits[2][..len]);
        for row in 0..len {
            let span = clip(windows.fit(row, weights));
            span.write(&mut spans[row]);
            let fits = [L::read(&short[row]), L::read(&middle[row]), L::read(&long[row])];
            writer.push(row, L::read(&x[row]), interpolate(span, fits));
        }
        if let Some(spans) = self.spans {
            *spans = values[..points].to_vec();
        }

        let (windows, weights) = (r0.windows::<L>(0, len), plan.weights::<L>(0, len));
        let smooth = L::rows_mut(values, 0, len);
        for row in 0..len {
            windows.fit(row, weights).write(&mut smooth[row]);
        }
        self.out.copy_from_slice(&values[..points]);
        *self.done = true;
    }
}
