//! A result's coefficients. The paper's methods store them. `auto` stores filled points, and they are solved for on request.

use std::io::{self, Cursor};

use ndarray::Array2;
use rayon::ThreadPoolBuilder;

use super::outcome::{Header, Section, compressed_rows};
use super::{StoredResult, blob};
use crate::solver::{Atoms, Coefficients};

impl StoredResult {
    pub(super) fn has_coefficients(&self) -> bool {
        self.has(Section::Indptr) || self.has(Section::Atoms)
    }

    /// Reads from a result that has the coefficients' own sections: this one, or one that is made for it.
    pub(super) fn with_coefficients<T>(&self, read: impl FnOnce(&Self) -> io::Result<T>) -> io::Result<T> {
        if !self.has(Section::Atoms) {
            return read(self);
        }
        let (matrix, mut bytes, mut sections) = (self.solved()?, Vec::new(), Vec::new());
        for (section, length, write) in compressed_rows(&matrix) {
            write(&mut bytes)?;
            sections.push((section, length as u64));
        }
        read(&Self::at(0, self.header_of(sections), Box::new(Cursor::new(bytes)))?)
    }

    /// A stored result of its own, with only what the coefficients need. None if there are none.
    #[cfg(feature = "python")]
    pub fn only_coefficients(&self) -> io::Result<Option<Vec<u8>>> {
        use Section::{AtomPoints, Atoms, Coefficients, Indices, Indptr};
        let kept = [Indptr, Indices, Coefficients, AtomPoints, Atoms].into_iter().filter(|&section| self.has(section));
        let header = self.header_of(kept.map(|section| (section, self.length(section))).collect());
        let mut bytes = Vec::new();
        blob::RESULT.write_header(&mut bytes, &header)?;
        for &(section, _) in &header.sections {
            io::copy(&mut self.reader(section), &mut bytes)?;
        }
        Ok(self.has_coefficients().then_some(bytes))
    }

    fn header_of(&self, sections: Vec<(Section, u64)>) -> Header {
        Header { layout: self.layout.clone(), sections, counts: Vec::new(), draws: 0 }
    }

    /// On one thread. A service does one at a time, so that any number of requests take no more from its jobs.
    fn solved(&self) -> io::Result<Coefficients> {
        #[cfg(feature = "service")]
        let _turn = {
            static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
            TURN.lock()
        };
        let (atoms, total) = (self.atoms()?, self.points());
        let pool = ThreadPoolBuilder::new().num_threads(1).build().map_err(io::Error::other)?;
        pool.install(|| atoms.coefficients(total)).map_err(io::Error::other)
    }

    fn atoms(&self) -> io::Result<Atoms> {
        let [points, values] = [self.bytes(Section::AtomPoints)?, self.bytes(Section::Atoms)?];
        let points: Vec<_> = points.as_chunks().0.iter().map(|&point| u64::from_le_bytes(point) as usize).collect();
        let values: Vec<_> = values.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
        let shape = (points.len(), values.len() / points.len().max(1));
        Ok(Atoms { points, values: Array2::from_shape_vec(shape, values).map_err(blob::damaged)? })
    }
}
