//! A curve evaluated at rows whose cells are already known.
//!
//! A cell holds one knot, so its code and one comparison find the piece.

use std::ops::Range;

use crate::ace::codes::Codes;
use crate::ace::curve::Evaluator;
use crate::ace::variable::Variable;
use crate::lanes::{Kernel, Lanes, Width, prefetch};

/// A knot and its value, then the slopes before and after it.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Pieces([[f64; 2]; 2]);

pub struct Coded<'a> {
    codes: &'a [u8],
    /// Whether every live row holds an ordinary number.
    pub plain: bool,
    /// By code.
    pieces: Box<[Pieces; 256]>,
}

impl<'a> Coded<'a> {
    /// `None` unless the codes are bytes and the curve's knots are just the cells' means.
    pub fn new(curve: &Evaluator, variable: &Variable, codes: &'a Codes) -> Option<Self> {
        let (Codes::Narrow(codes), Some(cells)) = (codes, &variable.cells) else { return None };
        let (numbers, own) = (&variable.numbers, curve.pieces());
        let means = numbers.x.iter().map(|x| x / numbers.scale);
        // A slope that has overflowed does not join its two knots.
        let broken = own.iter().any(|piece| piece[2].abs() == f64::MAX);
        if broken || !own[1..].iter().map(|piece| piece[0]).eq(means) {
            return None;
        }
        let mut pieces = Box::new([Pieces([[0.0; 2]; 2]); 256]);
        for (pair, &code) in own.windows(2).zip(&cells.codes) {
            pieces[code] = Pieces([[pair[1][0], pair[1][1]], [pair[0][2], pair[1][2]]]);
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
            let [knot, value] = L::pairs(|lane| &of(lane)[0]);
            let [before, after] = L::pairs(|lane| &of(lane)[1]);
            (value + (x - knot) * knot.if_above(x, before, after)).write(out);
        }
    }
}
