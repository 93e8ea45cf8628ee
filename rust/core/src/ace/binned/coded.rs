//! A curve evaluated at rows whose cells are already known.
//!
//! A cell holds at most one knot, so its code and one comparison find the piece.

use std::ops::Range;

use crate::ace::codes::Codes;
use crate::ace::curve::Evaluator;
use crate::ace::variable::Variable;

pub struct Coded<'a> {
    codes: &'a [u8],
    /// By code, the pieces before and from its knot. Cells of sum(phi) are cut at sampled values,
    /// so the results must equal the curve's own to the last bit.
    pieces: Box<[[[f64; 3]; 2]; 256]>,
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
        let mut pieces = Box::new([[[0.0; 3]; 2]; 256]);
        for (pair, &code) in own.windows(2).zip(&cells.codes) {
            pieces[code] = [pair[0], pair[1]];
        }
        Some(Self { codes, pieces })
    }

    /// The `rows` must all be live, and their values ordinary numbers.
    #[inline(never)]
    pub fn evaluate(&self, rows: Range<usize>, values: &[f64], out: &mut [f64]) {
        let pieces = &*self.pieces;
        for ((out, &x), &code) in out.iter_mut().zip(values).zip(&self.codes[rows]) {
            let pair = &pieces[usize::from(code)];
            let [knot, value, slope] = pair[usize::from(x >= pair[1][0])];
            *out = value + (x - knot) * slope;
        }
    }
}
