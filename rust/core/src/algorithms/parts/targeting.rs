//! What a search by targets aims at: fixed targets, adaptive ones, or the user's preferred regions.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::checks::{one_or_each, within};
use super::regions::{Region, anchor_copies, anchors, fan};
use super::scaling::Scaling;
use super::searches::Group;
use super::target_set::TargetSet;
use crate::algorithms::{Context, Id};
use crate::base::{Matrix, Result};
use crate::numerics::vector::{least, normalise};
use crate::targets::{Aggregation, Preference, adapt};

/// The setting `aggregations`: each with its own reference point, or else the ideal point.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Aggregations(Vec<(Aggregation, Option<Vec<f64>>)>);

impl Aggregations {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn check(&self) -> Result<()> {
        within("the number of aggregations", self.count(), 1..=100)
    }

    pub fn check_objectives(&self, objectives: usize) -> Result<()> {
        let mut points = self.0.iter().filter_map(|(_, point)| point.as_ref());
        points.try_for_each(|point| {
            one_or_each("a point in aggregations", point, objectives, "objectives")
        })
    }
}

#[derive(Serialize, Deserialize)]
pub struct SearchTargets {
    targets: Matrix,
    /// The user's points, through which the targets lead whatever the scaling; or none.
    points: Vec<Vec<f64>>,
    aggregations: Aggregations,
    adaptive: bool,
    /// Feasible points that the adaptive targets have not seen yet.
    newcomers: Vec<Id>,
    preferences: Vec<Preference>,
    /// The targets of each preferred region, and the corners that they were last aimed from.
    fan: Matrix,
    corners: Vec<Vec<f64>>,
}

/// New searches, and the points beside those held that may be best for them.
pub struct Retargeting {
    pub groups: Vec<Group>,
    pub candidates: Vec<Id>,
}

impl SearchTargets {
    /// It follows no preference until the first [`Self::update`].
    pub fn new(
        cx: &mut Context,
        targets: &TargetSet,
        aggregations: &Aggregations,
        adaptive: bool,
    ) -> Result<Self> {
        Ok(Self {
            targets: targets.vectors(cx)?,
            points: targets.points(cx),
            aggregations: aggregations.clone(),
            adaptive,
            newcomers: Vec::new(),
            preferences: Vec::new(),
            fan: Matrix::default(),
            corners: Vec::new(),
        })
    }

    /// The searches when there is no preference.
    pub fn groups(&self, cx: &Context) -> Vec<Group> {
        let minimised = |point: &Vec<f64>| cx.plan.minimised(point, self.targets.cols());
        let group = |(kind, point): &(Aggregation, Option<Vec<f64>>)| {
            Group::new(*kind, &self.targets, point.as_ref().map(minimised))
        };
        self.aggregations.0.iter().map(group).collect()
    }

    /// How many searches, from the first, make up the result.
    pub fn reported(&self) -> usize {
        match self.preferences.len() {
            0 => self.targets.rows(),
            regions => regions * self.fan.rows(),
        }
    }

    pub fn is_outdated(&self, cx: &Context) -> bool {
        self.preferences != cx.plan.preferences
    }

    /// New searches, if they are due, given the points now `held` and those just `finished`.
    pub fn update(
        &mut self,
        cx: &mut Context,
        scaling: &Scaling,
        held: &[Id],
        finished: &[Id],
    ) -> Option<Retargeting> {
        let changed = self.is_outdated(cx);
        let mut candidates = finished.to_vec();
        if changed {
            self.preferences = cx.plan.preferences.clone();
            self.corners.clear();
            candidates = cx.archive.successes(cx.archive.ids());
            if !self.preferences.is_empty() {
                self.fan = fan(cx, self.targets.rows().div_ceil(self.preferences.len()));
            }
        }
        let groups = if !self.preferences.is_empty() {
            self.follow_regions(cx, scaling, &[held, &candidates].concat())?
        } else if self.aim_at_points(scaling) || changed {
            self.groups(cx)
        } else if self.adaptive && self.points.is_empty() {
            candidates = self.adapt(cx, scaling, held, finished)?;
            self.groups(cx)
        } else {
            return None;
        };
        Some(Retargeting { groups, candidates })
    }

    /// Says whether any target has turned.
    fn aim_at_points(&mut self, scaling: &Scaling) -> bool {
        let mut turned = false;
        for (row, point) in self.points.iter().enumerate() {
            let mut direction = scaling.scaled_from_utopia(point);
            // A point beyond the ideal in some objectives asks for the most that those can give.
            direction
                .iter_mut()
                .for_each(|share| *share = share.max(0.0));
            if normalise(&mut direction) && direction != self.targets.row(row) {
                self.targets.row_mut(row).copy_from_slice(&direction);
                turned = true;
            }
        }
        turned
    }

    fn follow_regions(
        &mut self,
        cx: &Context,
        scaling: &Scaling,
        ids: &[Id],
    ) -> Option<Vec<Group>> {
        let contenders = scaling.least_violating(cx.archive, ids);
        let regions = self.preferences.iter().map(|p| Region::new(p, scaling));
        let regions: Vec<Region> = regions.collect();
        let corner = |region: &Region| {
            let distances = contenders.iter().map(|&id| cx.archive.f(id));
            region.corner(least(distances.map(|f| region.distance(f))))
        };
        let corners: Vec<Vec<f64>> = regions.iter().map(corner).collect();
        let mut pairs = zip(&regions, zip(&corners, &self.corners));
        if !self.corners.is_empty() && !pairs.any(|(region, (a, b))| region.tells_apart(a, b)) {
            return None;
        }
        self.corners = corners.clone();
        let groups = zip(regions, corners).map(|(region, c)| region.searches(c, &self.fan));
        let copies = anchor_copies(2 * self.targets.cols(), self.targets.rows());
        Some(groups.chain(anchors(cx, scaling, copies)).collect())
    }

    /// Moves the targets once there are as many newcomers, and gives those.
    fn adapt(
        &mut self,
        cx: &Context,
        scaling: &Scaling,
        held: &[Id],
        finished: &[Id],
    ) -> Option<Vec<Id>> {
        let feasible = cx.archive.feasible(finished.iter().copied());
        self.newcomers.extend(feasible);
        if self.newcomers.len() < self.targets.rows() {
            return None;
        }
        let newcomers = std::mem::take(&mut self.newcomers);
        let mut pool = cx.archive.feasible(held.iter().copied());
        pool.extend(&newcomers);
        pool.sort_unstable();
        pool.dedup();
        // Pooling is quadratic, so a flood of earlier results is taken in parts.
        for part in cx
            .archive
            .front(&pool)
            .chunks(1024.max(4 * self.targets.rows()))
        {
            let scaled = part
                .iter()
                .map(|&id| scaling.scaled_from_utopia(cx.archive.f(id)));
            let points = Matrix::from_rows(self.targets.cols(), scaled);
            self.targets = adapt(&self.targets, &points);
        }
        Some(newcomers)
    }
}
