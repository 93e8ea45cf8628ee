//! A curve evaluated at rows whose cells are already known.
//!
//! A cell holds at most one knot, so its code and one comparison find the piece.

use std::ops::Range;

use crate::ace::codes::Codes;
use crate::ace::curve::Evaluator;
use crate::ace::variable::Variable;
use crate::lanes::{Kernel, Lanes, Width, prefetch};

/// The knots, values and slopes of two pieces, in one cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Pieces([[f64; 2]; 3]);

pub struct Coded<'a> {
    codes: &'a [u8],
    /// Whether every live row holds an ordinary number.
    pub plain: bool,
    /// By code, the pieces before and from its knot. Cells of sum(phi) are cut at sampled values,
    /// so the results must equal the curve's own to the last bit.
    pieces: Box<[Pieces; 256]>,
}

impl<'a> Coded<'a> {
    /// `None` unless the codes are bytes and the curve's knots are just the cells' means.
    pub fn new(curve: &Evaluator, variable: &Variable, codes: &'a Codes) -> Option<Self> {
        let (Codes::Narrow(codes), Some(cells)) = (codes, &variable.cells) else { return None };
        let (numbers, own) = (&variable.numbers, curve.pieces());
        let means = numbers.x.iter().map(|x| x / numbers.scale);
        if !own[1..].iter().map(|piece| piece[0]).eq(means) {
            return None;
        }
        let mut pieces = Box::new([Pieces([[0.0; 2]; 3]); 256]);
        for (pair, &code) in own.windows(2).zip(&cells.codes) {
            pieces[code] = Pieces([0, 1, 2].map(|k| [pair[0][k], pair[1][k]]));
        }
        Some(Self { codes, plain: variable.levels.runs.is_empty(), pieces })
    }

    /// The `rows` must all be live, and their values ordinary numbers. Meanwhile as many values are
    /// fetched from `ahead`.
    #[inline(never)]
    pub fn evaluate(&self, rows: Range<usize>, values: &[f64], out: &mut [f64], ahead: *const f64) {
        let whole = values.len() / Width::widest().lanes() * Width::widest().lanes();
        let (codes, pieces) = (&self.codes[rows], &*self.pieces);
        Width::widest().run(Evaluate { pieces, codes, values: &values[..whole], out, ahead });
        let (codes, values, out) = (&codes[whole..], &values[whole..], &mut out[whole..]);
        Evaluate { pieces, codes, values, out, ahead }.run::<f64>();
    }
}

struct Evaluate<'a> {
    pieces: &'a [Pieces; 256],
    codes: &'a [u8],
    values: &'a [f64],
    out: &'a mut [f64],
    ahead: *const f64,
}

impl Kernel for Evaluate<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let len = self.values.len() / L::WIDTH;
        let rows = L::rows(self.values, 0, len).iter().zip(self.codes.chunks_exact(L::WIDTH));
        let later = self.out.as_ptr().wrapping_add(self.values.len());
        for (row, ((x, codes), out)) in rows.zip(L::rows_mut(self.out, 0, len)).enumerate() {
            prefetch(self.ahead.wrapping_add(L::WIDTH * row));
            prefetch(later.wrapping_add(L::WIDTH * row));
            let (x, of) = (L::read(x), |lane: usize| &self.pieces[usize::from(codes[lane])].0);
            let knots = L::pairs(|lane| &of(lane)[0]);
            let values = L::pairs(|lane| &of(lane)[1]);
            let slopes = L::pairs(|lane| &of(lane)[2]);
            let knot = knots[1].if_above(x, knots[0], knots[1]);
            let value = knots[1].if_above(x, values[0], values[1]);
            (value + (x - knot) * knots[1].if_above(x, slopes[0], slopes[1])).write(out);
        }
    }
}
