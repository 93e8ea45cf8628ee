//! What a penalised fit says of each curve beyond its values.
//!
//! A curve's concurvity is the share of its variance that the other columns' bases can reproduce,
//! less what so many functions would reproduce by chance.

use super::bands::{band_factor, covariance, variances, variances_alone};
use super::block::Block;
use super::joint::{Factor, Joint};
use super::solver::Solver;
use super::summary::Inference;
use super::terms::{Place, Term, conditional_means};
use super::trend::trend;
use crate::additive::residual::Residual;
use crate::base::dense::InverseFactor;
use crate::base::linalg::{add_scaled, dot};
use crate::base::{Result, parallel};

/// The largest penalty when one curve is regressed on the others, in observations.
const MAX_CONCURVITY_PENALTY: f64 = 0.01;
/// From this concurvity on, the column that reproduces most of a curve is looked for.
const MIN_PARTNERED: f64 = 0.8;
/// Comparing a large factor with every column takes a pass for each, so only this many are.
const MAX_COMPARED_FACTORS: usize = 8;

/// By variable, for those of the `functions` that the solver fits. If it backfits any, the
/// `residual` must hold them all.
pub fn infer(
    solver: &Solver,
    functions: &[Vec<f64>],
    residual: &mut Residual,
) -> Result<Vec<Inference>> {
    let (joint, variables) = (&solver.joint, &solver.engine.variables);
    let mild = |block: &Block, g: usize| {
        Some(block.penalties[g].min(MAX_CONCURVITY_PENALTY * block.traces[g] / solver.observations))
    };
    let (bands, mild) = parallel::join(|| band_factor(joint), || joint.factor_with(mild));
    let (bands, mild) = (bands?, &mild?);
    let bands = bands.as_ref().unwrap_or(&joint.factor);
    let mild_edf: Vec<f64> = (0..mild.active.len()).map(|k| mild.edf(k)).collect();
    let total_edf: f64 = mild_edf.iter().sum();
    // A trend is drawn through the partial residual, which only one thread can ask for.
    let mut partial = |term: &Term| match term.values {
        Some(_) => residual.means(term.variable).map(|mut means| {
            add_scaled(&mut means, 1.0, &residual.functions[term.variable]);
            means
        }),
        None => Ok(Vec::new()),
    };
    let terms = solver.terms.iter().map(|term| Ok((term, partial(term)?)));
    let found = parallel::try_map(terms.collect::<Result<Vec<_>>>()?, |(term, means)| {
        solver.control.check()?;
        let (mut own, at) = (Inference::default(), joint.find(term.variable));
        let mut variances = match (&term.place, at) {
            (_, Some(at)) => variances(joint, bands, at),
            (Place::Alone(smoother), _) => variances_alone(&smoother.0)?,
            (Place::Waiting(block), _) => {
                let mut alone = Joint::of((**block).clone());
                alone.factorise()?;
                variances_alone(&alone)?
            }
            _ => vec![0.0; variables[term.variable].len()],
        };
        for effects in term.effects() {
            let pairs = variances[effects.points.clone()].iter_mut().zip(effects.variances());
            pairs.for_each(|(variance, own)| *variance += own);
        }
        own.errors = variances.iter().map(|variance| (solver.noise * variance).sqrt()).collect();
        let joint_edf: f64 = at.map_or(0.0, |at| joint.blocks[at].edf.iter().sum());
        own.edf = (joint_edf + term.backfitted_edf()).min(variances.len() as f64 - 1.0);
        if let Some(at) = at {
            let others = total_edf - mild_edf[mild.spans[at].clone()].iter().sum::<f64>();
            let coefficients = match &term.place {
                Place::Alone(smoother)
                    if smoother.0.coefficients.len() == joint.places[at].len() =>
                {
                    &smoother.0.coefficients
                }
                _ => &joint.coefficients[joint.places[at].clone()],
            };
            (own.concurvity, own.partner) =
                concurvity(joint, mild, at, coefficients, others / solver.observations);
            own.trend = trend(solver, term, &joint.blocks[at], &means)?;
        }
        Ok(own)
    })?;
    let mut all = vec![Inference::default(); variables.len()];
    solver.terms.iter().zip(found).for_each(|(term, own)| all[term.variable] = own);
    compare_large_factors(solver, mild, functions, &mut all)?;
    Ok(all)
}

/// One less the `unexplained` share, over what a regression that uses the share `spent` of the
/// degrees of freedom would leave by chance.
fn adjusted(unexplained: f64, spent: f64) -> f64 {
    (1.0 - unexplained / (1.0 - spent).max(0.2)).clamp(0.0, 1.0)
}

/// The least penalised sum of squares of a block's function less any sum of the others is
/// `c' (V_block^-1 - Lambda) c`.
fn concurvity(
    joint: &Joint,
    mild: &Factor,
    block: usize,
    coefficients: &[f64],
    spent: f64,
) -> (f64, Option<usize>) {
    let (covariance, active) = covariance(joint, mild, block);
    let (own, total): (Vec<f64>, _) = (
        active.iter().map(|&k| coefficients[k]).collect(),
        joint.blocks[block].squares(coefficients),
    );
    let (all, ridge) = (Vec::from_iter(0..own.len()), vec![0.0; own.len()]);
    let Some(precision) = InverseFactor::new(&covariance, &all, &ridge).filter(|_| total > 1e-200)
    else {
        return (0.0, None);
    };
    let pull = precision.solve(own.iter().copied());
    let penalty: f64 = own
        .iter()
        .zip(&mild.penalties[mild.spans[block].clone()])
        .map(|(c, penalty)| penalty * c * c)
        .sum();
    let concurvity = adjusted((dot(&own, &pull) - penalty) / total, spent);
    if concurvity < MIN_PARTNERED {
        return (concurvity, None);
    }
    let mut right_side = vec![0.0; joint.coefficients.len()];
    active.iter().zip(pull).for_each(|(&k, pull)| right_side[joint.places[block].start + k] = pull);
    let products = joint.products.gram.combine(joint.places[block].start, coefficients);
    (concurvity, largest_part(joint, &mild.solve(&right_side), &products, Some(block)))
}

/// The variable, other than one block's, whose function under these coefficients covaries most with
/// the curve that they reproduce. `products` are that curve's with every basis function.
fn largest_part(
    joint: &Joint,
    coefficients: &[f64],
    products: &[f64],
    except: Option<usize>,
) -> Option<usize> {
    let part = |at: usize| {
        dot(&coefficients[joint.places[at].clone()], &products[joint.places[at].clone()])
    };
    let parts =
        (0..joint.blocks.len()).filter(|&at| Some(at) != except).map(|at| (part(at).abs(), at));
    parts.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, at)| joint.blocks[at].variable)
}

/// Raises each concurvity to the share of the curve that the levels of a large factor reproduce,
/// and gives each copy of such a factor its share of the first one's figures.
fn compare_large_factors(
    solver: &Solver,
    mild: &Factor,
    functions: &[Vec<f64>],
    all: &mut [Inference],
) -> Result<()> {
    let (engine, joint) = (solver.engine, &solver.joint);
    let variance = |j: usize, values: &[f64]| engine.variables[j].means([values], |[f]| [f * f])[0];
    let is_large =
        |term: &&Term| matches!(term.place, Place::EffectsOnly) && term.backfitted_edf() > 0.0;
    for factor in
        solver.terms.iter().filter(is_large).take(MAX_COMPARED_FACTORS).map(|term| term.variable)
    {
        let spent = engine.variables[factor].len() as f64 / solver.observations;
        for j in solver.terms.iter().map(|term| term.variable).filter(|&j| j != factor) {
            let total = variance(j, &functions[j]);
            if total > 1e-200 && spent < 0.8 {
                let means = conditional_means(engine, [factor, j], &functions[j], solver.control)?;
                let concurvity = adjusted(1.0 - variance(factor, &means) / total, spent);
                if concurvity > all[j].concurvity {
                    (all[j].concurvity, all[j].partner) = (concurvity, Some(factor));
                }
            }
        }
        let mut right_side = vec![0.0; joint.coefficients.len()];
        for (block, place) in joint.blocks.iter().zip(&joint.places) {
            let means = conditional_means(
                engine,
                [block.variable, factor],
                &functions[factor],
                solver.control,
            )?;
            right_side[place.clone()].copy_from_slice(&block.project(&means));
        }
        let coefficients = mild.solve(&right_side);
        let total = solver.observations * variance(factor, &functions[factor]);
        let unexplained = 1.0 - dot(&coefficients, &right_side) / total.max(1e-200);
        let concurvity = adjusted(unexplained, mild.active.len() as f64 / solver.observations);
        if concurvity > all[factor].concurvity {
            (all[factor].concurvity, all[factor].partner) =
                (concurvity, largest_part(joint, &coefficients, &right_side, None));
        }
    }
    let originals: Vec<(usize, usize)> = (solver.terms.iter())
        .filter_map(|term| {
            if let Place::CopyOf(first) = term.place { Some((term.variable, first)) } else { None }
        })
        .collect();
    let whole = all.to_vec();
    for &(copy, first) in &originals {
        let edf =
            whole[first].edf / (1 + originals.iter().filter(|pair| pair.1 == first).count()) as f64;
        let errors =
            conditional_means(engine, [copy, first], &whole[first].errors, solver.control)?;
        all[copy] = Inference { edf, concurvity: 1.0, partner: Some(first), errors, trend: None };
        (all[first].edf, all[first].concurvity, all[first].partner) = (edf, 1.0, Some(copy));
    }
    Ok(())
}
