//! How proposals become designs where the space is no mere box: each is moved to one that is
//! allowed, and then looked up.

use super::designs::{Designs, fingerprint, same_design};
use crate::algorithms::{Archive, Id};
use crate::base::Result;

impl Designs {
    /// The row of the allowed design nearest to a point. Of candidates, it is the nearest that is
    /// not used up, unless the point is that of a known one.
    pub(super) fn register_projected(&mut self, archive: &mut Archive, point: &[f64]) -> Id {
        let mut design = self.space.resolve(point);
        if self.space.has_candidates() && self.find_alike(archive, &design).is_none() {
            match self.unused_candidates(archive, point, 1).first() {
                Some(nearest) => design = nearest.to_vec(),
                None => return 0,
            }
        } else if let Some(known) = self.find_alike(archive, &design) {
            return known;
        }
        self.queue_design(archive, &design)
    }

    /// Queues an allowed design, unless it is known.
    pub fn offer(&mut self, archive: &mut Archive, design: &[f64]) -> bool {
        let known = match self.space.has_candidates() {
            true => self.find(archive, design),
            false => self.find_alike(archive, design),
        };
        known.is_none() && {
            self.queue_design(archive, design);
            true
        }
    }

    pub fn unused_candidates(&self, archive: &Archive, point: &[f64], count: usize) -> Vec<&[f64]> {
        let is_unused = |design: &[f64]| self.find(archive, design).is_none();
        self.space.nearest_candidates(point, count, is_unused)
    }

    /// Holds these variables from now on, and no others. What was proposed before and has not been
    /// handed out is forgotten; the user's own designs stay.
    pub fn fix(&mut self, archive: &Archive, fixed: &[(usize, f64)]) -> Result<()> {
        self.space = self.space.fixing(fixed)?.into();
        (self.fixed, self.sampler) = (fixed.to_vec(), Default::default());
        for id in std::mem::take(&mut self.queue) {
            if self.given.contains(&id) {
                self.queue.push_back(id);
            } else {
                self.forget(archive, id);
                self.discarded += 1;
            }
        }
        Ok(())
    }

    pub fn queue_design(&mut self, archive: &mut Archive, design: &[f64]) -> Id {
        let id = self.insert(archive, design);
        self.queue.push_back(id);
        id
    }

    /// The row of this design, or of one that differs only by rounding.
    fn find_alike(&self, archive: &Archive, design: &[f64]) -> Option<Id> {
        self.find(archive, design).or_else(|| {
            let coarse = self.space.coarsened(design);
            let &id = self.alike.get(&fingerprint(&coarse))?;
            let other = self.get(archive, id);
            // The row may have been given another design since, or have been forgotten.
            let is_alike = same_design(&self.space.coarsened(&other), &coarse);
            self.find(archive, &other).filter(|_| is_alike)
        })
    }
}
