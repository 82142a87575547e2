//! Decodes a model's bytes, and asks for memory as it goes. A byte may stand for an empty list, which takes far more.

use postcard::de_flavors::{Flavor, Slice};
use serde::de::DeserializeOwned;

/// What a byte takes, frozen and live, and what a length, a tag or a whole number may take.
const OF_A_BYTE: u64 = 5;
const OF_A_FIELD: u64 = 64;

/// Is told how many bytes the decoded model has come to, and says whether it may have them.
pub type Meter<'a> = &'a mut dyn FnMut(u64) -> bool;

struct Metered<'a> {
    bytes: Slice<'a>,
    taken: u64,
    meter: Meter<'a>,
}

impl Metered<'_> {
    fn take(&mut self, more: u64) -> postcard::Result<()> {
        self.taken += more;
        if (self.meter)(self.taken) { Ok(()) } else { Err(postcard::Error::DeserializeBadEncoding) }
    }
}

impl<'a> Flavor<'a> for Metered<'a> {
    type Remainder = &'a [u8];
    type Source = &'a [u8];

    fn pop(&mut self) -> postcard::Result<u8> {
        let byte = self.bytes.pop()?;
        // A whole number ends with its first byte below 128.
        self.take(if byte < 0x80 { OF_A_FIELD } else { 0 }).map(|()| byte)
    }

    fn size_hint(&self) -> Option<usize> {
        self.bytes.size_hint()
    }

    fn try_take_n(&mut self, count: usize) -> postcard::Result<&'a [u8]> {
        let bytes = self.bytes.try_take_n(count)?;
        self.take(OF_A_BYTE * count as u64).map(|()| bytes)
    }

    fn finalize(self) -> postcard::Result<&'a [u8]> {
        self.bytes.finalize()
    }
}

/// None if the bytes are damaged, or the meter has said no.
pub fn decode<T: DeserializeOwned>(bytes: &[u8], meter: Meter) -> Option<T> {
    let flavor = Metered { bytes: Slice::new(bytes), taken: 0, meter: &mut |bytes| meter(bytes) };
    T::deserialize(&mut postcard::Deserializer::from_flavor(flavor)).ok()
}
