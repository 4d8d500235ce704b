//! Parameters and the plan.

use super::args::{OutStruct, call, input};
use super::handle::Handle;
use super::library::{WSTACK_INSECURE_FOR_TESTS, wstack_result};
use super::storage::wstack_storage;
use super::{pusher, validator};
use crate::base::error::{Error, ensure};
use crate::{Geometry, ParamSet, Params, Protocol};

/// The compact set: the least RAM and the smallest key.
pub const WSTACK_COMPACT_WIDTH: u32 = 1024;
/// The compact set's kappa.
pub const WSTACK_COMPACT_KAPPA: u32 = 44;
/// The default set.
pub const WSTACK_DEFAULT_WIDTH: u32 = 4096;
/// The default set's kappa.
pub const WSTACK_DEFAULT_KAPPA: u32 = 31;
/// The strong set: as strong as SHA-256 allows.
pub const WSTACK_STRONG_WIDTH: u32 = 8192;
/// The strong set's kappa.
pub const WSTACK_STRONG_KAPPA: u32 = 36;

const _: () = {
    assert!(ParamSet::COMPACT.width() == WSTACK_COMPACT_WIDTH && ParamSet::COMPACT.kappa() == WSTACK_COMPACT_KAPPA);
    assert!(ParamSet::DEFAULT.width() == WSTACK_DEFAULT_WIDTH && ParamSet::DEFAULT.kappa() == WSTACK_DEFAULT_KAPPA);
    assert!(ParamSet::STRONG.width() == WSTACK_STRONG_WIDTH && ParamSet::STRONG.kappa() == WSTACK_STRONG_KAPPA);
};

/// What two parties agree on. `wstack_params_init` fills it in; any field may then be changed.
#[repr(C)]
pub struct wstack_params {
    pub size: u32,
    /// A `wstack_protocol`.
    pub protocol: u32,
    /// The number of chains: a power of two from 16 to 65,536.
    pub width: u32,
    /// The chains that a round draws: 1 to 64, with kappa * log2(width) at most 512.
    pub kappa: u32,
    /// The greatest depth, L: 4 to 2^27.
    pub max_depth: u32,
    /// The fabric's length, N: 1 to 2^20. A pusher refuses one that is too short for `max_depth`.
    pub length: u32,
    /// The pusher stores every `spacing`-th element: 1 is the whole fabric, and `length` or more is none of it.
    pub spacing: u32,
    /// 0 or `WSTACK_INSECURE_FOR_TESTS`.
    pub flags: u32,
    /// Zero. Other structs hold this one, so it grows into these.
    pub reserved: [u32; 4],
}

fn choose(protocol: u32, width: u32, kappa: u32, flags: u32) -> Result<(Protocol, ParamSet), Error> {
    ensure(flags & !WSTACK_INSECURE_FOR_TESTS == 0, Error::InvalidArgument)?;
    let set = if flags == 0 { ParamSet::new(width, kappa) } else { ParamSet::insecure_for_tests(width, kappa) };
    Ok((Protocol::from_code(protocol).ok_or(Error::Params)?, set?))
}

impl wstack_params {
    pub(super) unsafe fn read(params: *const Self) -> Result<Params, Error> {
        let params = unsafe { input(params) }?;
        ensure(params.reserved == [0; 4], Error::StructSize)?;
        let (protocol, set) = choose(params.protocol, params.width, params.kappa, params.flags)?;
        Params::exact(protocol, set, params.max_depth, params.length)?.with_spacing(params.spacing)
    }

    pub(super) fn fill(&mut self, params: &Params) {
        self.size = self.size.max(size_of::<Self>() as u32);
        (self.protocol, self.width, self.kappa) = (params.protocol as u32, params.set.width(), params.set.kappa());
        (self.max_depth, self.length, self.spacing) = (params.max_depth, params.length, params.spacing);
        self.flags = if params.set.is_strong() { 0 } else { WSTACK_INSECURE_FOR_TESTS };
    }
}

/// What follows from parameters. Sizes are in bytes.
#[repr(C)]
pub struct wstack_plan {
    pub size: u32,
    /// How many documents a new pairing can sign.
    pub signatures: u32,
    /// The strength against a withheld acknowledgement, in tenths of a bit. A counting estimate, not a proof.
    pub strength_tenths: u32,
    /// The entropy of one oracle draw, which the paper states as the strength, in tenths of a bit.
    pub entropy_tenths: u32,
    /// Storage with the recommended ring and a log that holds the pairing's whole life. On flash, allow one more entry
    /// for each restart, or trim the log.
    pub pusher_storage: u64,
    pub validator_storage: u64,
    /// The least storage that works. Flash wears fast, and the validator's log needs trimming often.
    pub pusher_least_storage: u64,
    pub validator_least_storage: u64,
    /// Evidence at the greatest depth.
    pub evidence: u64,
    /// The recommended ring.
    pub pusher_ring: u32,
    pub validator_ring: u32,
    /// The least ring that works.
    pub pusher_least_ring: u32,
    pub validator_least_ring: u32,
    /// Memory for a handle, with the recommended ring or a smaller one.
    pub pusher_memory: u32,
    pub validator_memory: u32,
    /// Memory for a case.
    pub judge_memory: u32,
    /// The pusher key.
    pub pusher_key: u32,
    /// The longest push, and the longest reply, each in one frame with a 4-byte tag.
    pub push_frame: u32,
    pub reply_frame: u32,
}

/// Picks the least depth and fabric length that hold `signatures` documents and then a renewal.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wstack_params_init(
    protocol: u32,
    width: u32,
    kappa: u32,
    signatures: u32,
    flags: u32,
    params: *mut wstack_params,
) -> wstack_result {
    call(|| {
        let out = unsafe { OutStruct::new(params) }?;
        let (protocol, set) = choose(protocol, width, kappa, flags)?;
        Params::for_signatures(protocol, set, signatures).map(|params| out.clear().fill(&params))
    })
}

/// Sizes for storage of the geometry in `storage`, whose capacity and callbacks are ignored. NULL means a file or RAM.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wstack_params_plan(
    params: *const wstack_params,
    storage: *const wstack_storage,
    plan: *mut wstack_plan,
) -> wstack_result {
    call(|| {
        let (params, out) = unsafe { (wstack_params::read(params)?, OutStruct::new(plan)?) };
        let geometry =
            if storage.is_null() { Geometry::rewritable(0) } else { unsafe { input(storage) }?.geometry()? };
        let sizes = params.plan(&geometry)?;
        let out = out.clear();
        *out = wstack_plan {
            size: out.size,
            signatures: params.signatures(),
            strength_tenths: params.set.strength_tenths(),
            entropy_tenths: params.set.entropy_tenths(),
            pusher_storage: sizes.pusher.storage,
            validator_storage: sizes.validator.storage,
            pusher_least_storage: sizes.pusher.least_storage,
            validator_least_storage: sizes.validator.least_storage,
            evidence: sizes.evidence,
            pusher_ring: sizes.pusher.ring,
            validator_ring: sizes.validator.ring,
            pusher_least_ring: sizes.pusher.least_ring,
            validator_least_ring: sizes.validator.least_ring,
            pusher_memory: (Handle::<pusher::Inner>::SIZE + sizes.pusher.memory) as u32,
            validator_memory: (Handle::<validator::Inner>::SIZE + sizes.validator.memory) as u32,
            judge_memory: sizes.judge_memory as u32,
            pusher_key: sizes.pusher_key,
            push_frame: sizes.push_frame,
            reply_frame: sizes.reply_frame,
        };
        Ok(())
    })
}
