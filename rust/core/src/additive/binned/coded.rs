//! A curve evaluated at rows whose cells are already known.
//!
//! A cell holds one knot, so its code and one comparison find the piece. A level's is flat.

use crate::additive::variable::Variable;
use crate::base::lanes::{Lanes, MAX_LANES, SimdKernel, Width, prefetch};
use crate::data::curve::Evaluator;

/// A knot and its value, then the slopes before and after it.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Pieces([[f64; 2]; 2]);

pub struct Coded {
    width: Width,
    /// The curve is flat beyond these. NaN is taken for the first.
    limits: [f64; 2],
    /// By code.
    pieces: Box<[Pieces; 256]>,
}

impl Coded {
    /// `None` unless the codes fit in a byte and the curve's knots are the cells' means, but for
    /// any at the cells' ends. Rows may lie beyond the sample's range unless it was the `whole` table.
    pub fn new(curve: &Evaluator, variable: &Variable, whole: bool) -> Option<Self> {
        let cells = variable.cells.as_ref().filter(|cells| cells.width <= 256)?;
        let (numbers, own) = (&variable.numbers, curve.pieces());
        if curve.steep || numbers.period.is_some() && own.len() != numbers.len() + 1 {
            return None;
        }
        let knots = || own[1..].iter().map(|piece| piece[0] * numbers.scale);
        let below = numbers.x.first().map_or(0, |&x| knots().take_while(|&knot| knot < x).count());
        let above =
            numbers.x.last().map_or(0, |&x| knots().rev().take_while(|&knot| knot > x).count());
        if below.max(above) > 1 && !whole {
            return None;
        }
        let (mut pieces, mut pairs) = (Box::new([Pieces([[0.0; 2]; 2]); 256]), own.windows(2));
        for (x, &code) in numbers.x.iter().zip(&cells.codes) {
            let pair = pairs.find(|pair| pair[1][0] * numbers.scale == *x)?;
            pieces[code] = Pieces([[pair[1][0], pair[1][1]], [pair[0][2], pair[1][2]]]);
        }
        for (&level, &code) in variable.levels.names.iter().zip(&cells.codes[numbers.len()..]) {
            pieces[code] = Pieces([[0.0, curve.score(level)], [0.0; 2]]);
        }
        let (first, last) = (own[0], own[own.len() - 1]);
        let flat = first[2] == 0.0 && last[2] == 0.0;
        let limits = if flat { [first[0], last[0]] } else { [f64::MIN, f64::MAX] };
        Some(Self { width: Width::widest(), limits, pieces })
    }

    /// Writes the curve to `out`, adds it to `total`, and returns the sums of it and of its square.
    /// The rows must all be live, and their `values` not infinite. Meanwhile as many values are
    /// fetched from `ahead`.
    #[inline(never)]
    pub fn evaluate(
        &self,
        codes: &[u8],
        values: &[f64],
        [out, total]: [&mut [f64]; 2],
        ahead: *const f64,
    ) -> [f64; 2] {
        for next in (values.len()..2 * values.len()).step_by(64) {
            prefetch(codes.as_ptr().wrapping_add(next));
        }
        let whole = values.len() - values.len() % MAX_LANES;
        let (pieces, mut sums) = (&*self.pieces, [0.0; 2]);
        self.width.run(Evaluate {
            pieces,
            limits: self.limits,
            codes,
            values: &values[..whole],
            out,
            total,
            sums: &mut sums,
            ahead,
        });
        let (codes, values) = (&codes[whole..], &values[whole..]);
        let (out, total) = (&mut out[whole..], &mut total[whole..]);
        Evaluate { pieces, limits: self.limits, codes, values, out, total, sums: &mut sums, ahead }
            .run::<f64>();
        sums
    }
}

struct Evaluate<'a> {
    pieces: &'a [Pieces; 256],
    limits: [f64; 2],
    codes: &'a [u8],
    values: &'a [f64],
    out: &'a mut [f64],
    total: &'a mut [f64],
    sums: &'a mut [f64; 2],
    ahead: *const f64,
}

impl SimdKernel for Evaluate<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let len = self.values.len() / L::WIDTH;
        let rows = L::rows(self.values, 0, len).iter().zip(self.codes.chunks_exact(L::WIDTH));
        let later = self.out.as_ptr().wrapping_add(self.values.len());
        let outs = L::rows_mut(self.out, 0, len).iter_mut().zip(L::rows_mut(self.total, 0, len));
        let mut sums = [L::splat(0.0); 2];
        for (row, ((x, codes), (out, total))) in rows.zip(outs).enumerate() {
            prefetch(self.ahead.wrapping_add(L::WIDTH * row));
            prefetch(later.wrapping_add(L::WIDTH * row));
            let (x, of) = (L::read(x), |lane: usize| &self.pieces[usize::from(codes[lane])].0);
            let x = x.at_least(L::splat(self.limits[0])).at_most(L::splat(self.limits[1]));
            let [knot, value] = L::pairs(|lane| &of(lane)[0]);
            let [before, after] = L::pairs(|lane| &of(lane)[1]);
            let value = value + (x - knot) * knot.if_above(x, before, after);
            value.write(out);
            (L::read(total) + value).write(total);
            sums = [sums[0] + value, value.times_plus(value, sums[1])];
        }
        for (lanes, sum) in sums.into_iter().zip(self.sums) {
            let mut total = L::splat(*sum);
            lanes.accumulate(&mut total);
            *sum = total.first();
        }
    }
}
