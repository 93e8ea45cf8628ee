//! A curve evaluated at rows whose cells are already known.
//!
//! A cell holds at most one knot, so its code and a sign find the piece: a third of a search's cost.

use std::ops::Range;

use crate::ace::codes::Codes;
use crate::ace::curve::Evaluator;
use crate::ace::variable::Variable;

pub struct Coded<'a> {
    codes: &'a [u8],
    /// By code: a knot, the value there, and the slopes to its right and to its left.
    pieces: Box<[[f64; 4]; 256]>,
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
        let mut pieces = Box::new([[0.0; 4]; 256]);
        for (pair, &code) in own.windows(2).zip(&cells.codes) {
            let [knot, value, right] = pair[1];
            pieces[code] = [knot, value, right, pair[0][2]];
        }
        Some(Self { codes, pieces })
    }

    /// The `rows` must all be live, and their values ordinary numbers.
    #[inline(never)]
    pub fn evaluate(&self, rows: Range<usize>, values: &[f64], out: &mut [f64]) {
        let pieces = &*self.pieces;
        for ((out, &x), &code) in out.iter_mut().zip(values).zip(&self.codes[rows]) {
            let piece = &pieces[usize::from(code)];
            let away = x - piece[0];
            *out = piece[1] + away * piece[2 + usize::from(away.is_sign_negative())];
        }
    }
}
