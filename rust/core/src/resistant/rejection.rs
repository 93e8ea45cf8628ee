//! The five-pass rejection rule (section 6 of the report).

use super::running_median;
use crate::base::buffer::tabulate;
use crate::base::locate::Locator;
use crate::base::random::Random;
use crate::base::sort::{from_ordinal, ordinal, sort};
use crate::base::{Control, Error, Result, buffer, parallel};

/// The report's c: a row is an outlier this many spreads from the smooth.
const SPREADS: f64 = 4.5;
/// The report's f: the share of the rows over which spreads are averaged.
const SPREAD_SPAN: f64 = 0.3;
/// The share of outliers that Table II is designed for.
const DESIGN_RATE: f64 = 0.1;
/// Scales the data so that no difference or sum of two values overflows.
const HEADROOM: f64 = 0.25;

/// Whether each row's `y` is an outlier, given its `x`. Both must be finite, in any order; the
/// answer does not depend on that order. Fewer than three rows have no outliers.
pub fn flag_outliers(x: &[f64], y: &[f64], control: &Control) -> Result<Vec<bool>> {
    let n = x.len();
    if y.len() != n || !x.iter().chain(y).all(|value| value.is_finite()) {
        return Err(Error::Invalid("x and y must be finite and of the same length".into()));
    }
    let mut flags = buffer::zeroed(n)?;
    if n < 3 {
        return Ok(flags);
    }
    let rows = arranged(x, y, control)?;
    let [_, y, centre, limit] = five_passes(&rows, control)?;
    for block in parallel::ranges(n, parallel::BLOCK) {
        control.check()?;
        block
            .filter(|&i| (y[i] - centre[i]).abs() > limit[i])
            .for_each(|i| flags[rows[i].2] = true);
    }
    Ok(flags)
}

/// The rule as some rows set it, to judge others by.
pub struct Fences {
    locator: Locator,
    /// For each distinct x: itself, and the centre and the limit there.
    posts: Vec<[f64; 3]>,
}

impl Fences {
    /// Needs three rows, all finite.
    pub fn new(x: &[f64], y: &[f64], control: &Control) -> Result<Self> {
        let [x, _, centre, limit] = five_passes(&arranged(x, y, control)?, control)?;
        let mut posts: Vec<_> = (0..x.len()).map(|i| [x[i], centre[i], limit[i]]).collect();
        posts.dedup_by_key(|post| post[0]);
        let edges: Vec<f64> = posts.iter().map(|post| post[0] / HEADROOM).collect();
        Ok(Self { locator: Locator::new(&edges), posts })
    }

    /// The places of the outliers among these rows. The centre is straight between the rule's rows.
    pub fn outside(&self, x: &[f64], y: &[f64]) -> Vec<usize> {
        let (mut places, last) = (Vec::new(), self.posts.len() - 1);
        self.locator.each(x, |i, x, below| {
            let ([left, low, limit], [right, high, next_limit]) =
                (self.posts[below.saturating_sub(1)], self.posts[below.min(last)]);
            let share = if right > left { (x * HEADROOM - left) / (right - left) } else { 0.0 };
            let miss = (y[i] * HEADROOM - low - share * (high - low)).abs();
            if miss > limit + share * (next_limit - limit) {
                places.push(i);
            }
        });
        places
    }
}

/// For the `arranged` rows: x, y, the centre, and how far y may lie from it; all times `HEADROOM`.
fn five_passes(rows: &[(i64, i64, usize)], control: &Control) -> Result<[Vec<f64>; 4]> {
    let n = rows.len();
    let x = tabulate(n, control, |i| from_ordinal(rows[i].0) * HEADROOM)?;
    let y = tabulate(n, control, |i| from_ordinal(rows[i].1) * HEADROOM)?;
    let window = table_two(n);

    let smooth = running_median(&y, window, control)?;
    let mut centre = tabulate(n, control, |i| between_neighbours(&x, &smooth, i))?;
    let residuals = tabulate(n, control, |i| (y[i] - centre[i]).abs())?;
    let mut spread = running_median(&residuals, window, control)?;
    fill_zero_spreads(&mut spread, &y, &smooth)?;
    let spread = moving_average(&spread, (SPREAD_SPAN * n as f64 / 2.0) as usize, control)?;
    let mut limit =
        tabulate(n, control, |i| (SPREADS * spread[i]).max(travel(&x, &smooth, window / 2, i)))?;

    for shared in [&mut centre, &mut limit] {
        control.check()?;
        pool_ties(&x, shared);
    }
    Ok([x, y, centre, limit])
}

fn table_two(n: usize) -> usize {
    match n {
        ..7 => n - 1 + n % 2,
        7..=25 => 7,
        26..=100 => 9,
        101..=400 => 11,
        401..=800 => 13,
        _ => 15,
    }
}

/// The ordinals of x and y, and the row, by ascending x. Rows that share an x are sorted by y, to
/// forget the caller's order, and then shuffled, because a median reproduces a sorted run.
fn arranged(x: &[f64], y: &[f64], control: &Control) -> Result<Vec<(i64, i64, usize)>> {
    let mut rows = buffer::reserved(x.len())?;
    for block in parallel::ranges(x.len(), parallel::BLOCK) {
        control.check()?;
        rows.extend(block.map(|row| (ordinal(x[row]), ordinal(y[row]), row)));
    }
    sort(&mut rows, control)?;
    let mut random = Random::new(0, 0);
    let mut run_start = 0;
    for i in 1..rows.len() {
        if i % parallel::BLOCK == 0 {
            control.check()?;
        }
        if rows[i].0 == rows[run_start].0 {
            rows.swap(i, run_start + random.below(i - run_start + 1));
        } else {
            run_start = i;
        }
    }
    Ok(rows)
}

/// Pass 2: the line through the smooth at the two neighbours, at row `i`.
fn between_neighbours(x: &[f64], smooth: &[f64], i: usize) -> f64 {
    if i == 0 || i + 1 == x.len() {
        return smooth[i];
    }
    let width = x[i + 1] - x[i - 1];
    let share = if width > 0.0 { (x[i] - x[i - 1]) / width } else { 0.5 };
    smooth[i - 1] + share * (smooth[i + 1] - smooth[i - 1])
}

/// Ties in y make local spreads zero. If more rows miss the running median than outliers can
/// explain, those misses are the noise, and half the typical one stands in for a zero spread.
fn fill_zero_spreads(spread: &mut [f64], y: &[f64], smooth: &[f64]) -> Result<()> {
    if !spread.contains(&0.0) {
        return Ok(());
    }
    let mut misses = buffer::reserved(y.len())?;
    misses.extend(y.iter().zip(smooth).map(|(y, s)| (y - s).abs()).filter(|&miss| miss > 0.0));
    if misses.len() as f64 > DESIGN_RATE * y.len() as f64 && misses.len() > 2 {
        let floor = median(&mut misses) / 2.0;
        spread.iter_mut().filter(|value| **value == 0.0).for_each(|value| *value = floor);
    }
    Ok(())
}

/// Pass 4: the mean of the values within `half` rows. Each window is the tail of one block plus
/// the head of the next, so nothing is subtracted and small spreads survive beside huge ones.
fn moving_average(values: &[f64], half: usize, control: &Control) -> Result<Vec<f64>> {
    let (n, width) = (values.len(), 2 * half + 1);
    let share = 1.0 / width as f64;
    let (mut heads, mut tails) = (buffer::zeroed(n)?, buffer::zeroed(n)?);
    let blocks = values.chunks(width).zip(heads.chunks_mut(width).zip(tails.chunks_mut(width)));
    parallel::try_map(blocks, |(block, (heads, tails))| {
        let (mut head, mut tail) = (0.0, 0.0);
        for (forward, backward) in (0..block.len()).zip((0..block.len()).rev()) {
            head += block[forward] * share;
            tail += block[backward] * share;
            (heads[forward], tails[backward]) = (head, tail);
        }
        control.check()
    })?;
    tabulate(n, control, |i| {
        let (first, last) = (i.saturating_sub(half), (i + half).min(n - 1));
        let sum = match first % width {
            0 => heads[last],
            offset if offset + last - first < width => tails[first],
            _ => tails[first] + heads[last],
        };
        sum * (width as f64 / (last - first + 1) as f64)
    })
}

/// How far the smooth itself moves within half a window of row `i`. A running median clips peaks,
/// blurs steps and stands still at the ends by about this much, however small the noise.
fn travel(x: &[f64], smooth: &[f64], half: usize, i: usize) -> f64 {
    let last = x.len() - 1;
    let moved = |to: usize| (smooth[to] - smooth[i]).abs();
    let nearby = moved(i.saturating_sub(half)).max(moved((i + half).min(last)));
    let (edge, inner) = if i < half {
        (half, (3 * half).min(last - half))
    } else if i > last - half {
        (last - half, last.saturating_sub(3 * half).max(half))
    } else {
        return nearby;
    };
    if x[inner] == x[edge] {
        return nearby;
    }
    // Twice the trend's extrapolation, to leave room for curvature.
    nearby.max(2.0 * moved(inner) * ((x[i] - x[edge]) / (x[edge] - x[inner])))
}

/// Gives the rows that share an x the median of their `values`.
fn pool_ties(x: &[f64], values: &mut [f64]) {
    let mut start = 0;
    for run in x.chunk_by(|a, b| a == b) {
        if run.len() > 1 {
            let tied = &mut values[start..start + run.len()];
            let middle = median(tied);
            tied.fill(middle);
        }
        start += run.len();
    }
}

fn median(values: &mut [f64]) -> f64 {
    let odd = values.len() % 2 == 1;
    let (below, &mut upper, _) = values.select_nth_unstable_by(values.len() / 2, f64::total_cmp);
    if odd { upper } else { upper.midpoint(below.iter().copied().fold(f64::MIN, f64::max)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_follow_table_two() {
        let sizes = [3, 4, 6, 7, 25, 26, 100, 101, 400, 401, 800, 801];
        assert_eq!(sizes.map(table_two), [3, 3, 5, 7, 7, 9, 9, 11, 11, 13, 13, 15]);
    }

    #[test]
    fn moving_average_equals_the_direct_mean() {
        let values: Vec<f64> = (0..23).map(|i| 10f64.powi(-3 * i)).collect();
        for half in 0..8 {
            let means = moving_average(&values, half, &Control::default()).unwrap();
            for (i, mean) in means.iter().enumerate() {
                let window = &values[i.saturating_sub(half)..(i + half + 1).min(23)];
                let expected = window.iter().sum::<f64>() / window.len() as f64;
                assert!((mean / expected - 1.0).abs() < 1e-14);
            }
        }
    }

    #[test]
    fn only_the_spike_in_a_constant_is_flagged() {
        let x: Vec<f64> = (0..50).rev().map(f64::from).collect();
        let mut y = vec![3.0; 50];
        y[7] = 4.0;
        let flags = flag_outliers(&x, &y, &Control::default()).unwrap();
        assert_eq!((0..50).filter(|&i| flags[i]).collect::<Vec<_>>(), [7]);
    }
}
