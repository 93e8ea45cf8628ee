//! Knots that carry a curve from its outer cells' means to where those cells end.

use super::curve::Curve;
use super::table::LARGEST;

/// A curve goes on for at most this many times its last rise.
const MAX_STEPS: f64 = 3.0;

impl Curve {
    /// Extends the curve to both ends of `range`, and up to each of the `heaps`: a knot whose value
    /// says nothing of its neighbours'. With each goes whether to approach it from below and from
    /// above. A `monotone` curve stays so.
    pub fn add_end_knots(&mut self, range: [f64; 2], heaps: &[(usize, [bool; 2])], monotone: bool) {
        let (x, values) = (std::mem::take(&mut self.knots), std::mem::take(&mut self.values));
        let heap = |at: usize| heaps.iter().find(|heap| heap.0 == at).map(|heap| heap.1);
        let ordinary = |at: usize| at < x.len() && heap(at).is_none();
        let mut places: Vec<usize> =
            heaps.iter().flat_map(|heap| [heap.0.wrapping_sub(1), heap.0 + 1]).collect();
        places.extend([0, x.len().wrapping_sub(1)]);
        places.retain(|&at| at < x.len());
        places.sort_unstable();
        places.dedup();
        let (room, mut done) = (x.len() + 2 * places.len(), 0);
        (self.knots, self.values) = (Vec::with_capacity(room), Vec::with_capacity(room));
        for at in places {
            self.knots.extend(&x[done..at]);
            self.values.extend(&values[done..at]);
            done = at + 1;
            // The knot that follows this one in `direction` -1 or 1, if the curve needs one there.
            let onward = |direction: isize| {
                let (next, inner) =
                    (at.wrapping_add_signed(direction), at.wrapping_add_signed(-direction));
                let to = match (next < x.len(), direction) {
                    (false, _) => range[usize::from(direction > 0)],
                    (true, 1) => heap(next)?[0].then(|| x[next].next_down())?,
                    (true, _) => heap(next)?[1].then(|| x[next].next_up())?,
                };
                let beyond = ordinary(at) && direction as f64 * (to - x[at]) > 0.0;
                let mut value = values[at];
                if ordinary(inner) {
                    let steps = (to - x[at]) / (x[at] - x[inner]);
                    value += steps.min(MAX_STEPS) * (values[at] - values[inner]);
                }
                if monotone && next < x.len() {
                    value = value.clamp(values[at].min(values[next]), values[at].max(values[next]));
                }
                beyond.then_some((to, value))
            };
            for (knot, value) in
                [onward(-1), Some((x[at], values[at])), onward(1)].into_iter().flatten()
            {
                self.knots.push(knot);
                self.values.push(value);
            }
        }
    }

    /// Continues the line through the curve's two ends, for this share of its width on each side.
    pub fn continue_chord(&mut self, share: f64) {
        let Some(last) = self.knots.len().checked_sub(1).filter(|_| !self.extended) else { return };
        let [run, rise] = [&self.knots, &self.values].map(|own| share * (own[last] - own[0]));
        let ends = [self.knots[0] - run, self.knots[last] + run];
        if -LARGEST <= ends[0]
            && ends[0] < self.knots[0]
            && self.knots[last] < ends[1]
            && ends[1] <= LARGEST
        {
            self.knots = [&ends[..1], &self.knots, &ends[1..]].concat();
            self.values =
                [&[self.values[0] - rise], &self.values[..], &[self.values[last] + rise]].concat();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_goes_on_to_the_range_and_up_to_a_heap() {
        let (knots, values) = (vec![0.0, 2.0, 3.0, 4.0], vec![9.0, 2.0, 3.0, 4.0]);
        let mut curve = Curve { knots, values, ..Curve::default() };
        curve.add_end_knots([0.0, 100.0], &[(0, [false, true])], false);
        assert_eq!(curve.knots, [0.0, 5e-324, 2.0, 3.0, 4.0, 100.0]);
        assert_eq!(curve.values, [9.0, 0.0, 2.0, 3.0, 4.0, 7.0]);
    }
}
