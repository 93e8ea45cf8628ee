//! The running line and the running mean at a fixed span.
//!
//! On rows a window holds a share of the points; on cells, that share of the weight.

use std::sync::Arc;

use super::axis::{Axis, Series};
use super::slide::slide;
use super::stencil::{Design, Ends, Stencil};
use super::window::Window;
use super::{Points, Smoother, Task, work_array};
use crate::base::lanes::weighted_sums;
use crate::base::{Control, Result};

pub fn plan(
    points: Arc<Points>,
    span: f64,
    sloped: bool,
    control: &Control,
) -> Result<Box<dyn Smoother>> {
    if points.are_cells() {
        let design = Design::new(&points)?;
        let stencil = design.by_span(span, Ends::Stop, sloped, control)?;
        return Ok(Box::new(OnCells { design, stencil }));
    }
    let axis = Axis::new(points, control)?;
    let window = Window::new(&axis, span, sloped);
    Ok(Box::new(OnRows { axis, window }))
}

struct OnRows {
    axis: Axis,
    window: Window,
}

struct OnCells {
    design: Design,
    stencil: Stencil,
}

/// A target averaged within each run of equal x, with its sums by tile.
pub struct Pooled<'a> {
    pub values: &'a [f64],
    pub totals: Vec<[f64; 2]>,
    /// The weighted root mean square of the target.
    pub rms: f64,
}

impl<'a> Pooled<'a> {
    /// `spare` is used only if there are ties.
    pub fn new(
        axis: &Axis,
        target: &'a [f64],
        spare: &'a mut Vec<f64>,
        control: &Control,
    ) -> Result<Self> {
        let measure = |chunk: usize, pooled: &[f64]| {
            let weights = axis.points.weights_in(axis.range(chunk));
            let sums = weighted_sums(weights, [&target[axis.range(chunk)]], |[y]| [1.0, y * y]);
            Ok((axis.tile_sums(chunk, pooled), sums))
        };
        let (values, parts): (&[f64], _) = if axis.has_ties() {
            let spare = work_array(spare, target.len())?;
            let parts = axis.each_chunk([spare], control, |chunk, [pooled]| {
                pooled.copy_from_slice(&target[axis.range(chunk)]);
                axis.pool_rows(chunk, pooled);
                measure(chunk, pooled)
            })?;
            (spare, parts)
        } else {
            let own = |chunk, []: [&mut [f64]; 0]| measure(chunk, &target[axis.range(chunk)]);
            (target, axis.each_chunk([], control, own)?)
        };
        let [weight, squares] = [0, 1].map(|k| parts.iter().map(|part| part.1[k]).sum::<f64>());
        let totals = parts.into_iter().flat_map(|part| part.0).collect();
        Ok(Self { values, totals, rms: (squares / weight).sqrt() })
    }

    pub fn series(&self) -> Series<'_> {
        Series { values: self.values, totals: &self.totals }
    }
}

/// The running line of `series` at every point, ties pooled.
pub fn running_line(
    axis: &Axis,
    window: &Window,
    series: Series,
    out: &mut [f64],
    control: &Control,
) -> Result<()> {
    axis.each_chunk([out], control, |chunk, [out]| {
        slide(axis, window, chunk, [series], [out]);
        axis.pool(chunk, out);
        Ok(())
    })?;
    Ok(())
}

impl Smoother for OnRows {
    fn smooth(&self, task: Task, out: &mut [f64]) -> Result<()> {
        let pooled = Pooled::new(&self.axis, task.target, &mut task.scratch.pooled, task.control)?;
        running_line(&self.axis, &self.window, pooled.series(), out, task.control)
    }
}

impl Smoother for OnCells {
    fn smooth(&self, task: Task, out: &mut [f64]) -> Result<()> {
        self.stencil.apply(&self.design.accumulate(task.target)?, out);
        Ok(())
    }
}
