//! The calls that the two roles have in common.

use wstack::*;

pub trait Party<D>: Sized {
    const ROLE: &str;

    fn open(device: D, options: Options<'static, '_>) -> Result<Self, Refusal>;
    fn info(&self) -> Info;
    fn history(&mut self, depth: Depth) -> Result<Outcome, Error>;
    fn next_frame(&mut self, frame: &mut [u8]) -> Result<usize, Error>;
    fn resend(&mut self) -> Result<(), Error>;
}

macro_rules! party {
    ($party:ident, $role:literal) => {
        impl<D: Device> Party<D> for $party<'static, D> {
            const ROLE: &str = $role;

            fn open(device: D, options: Options<'static, '_>) -> Result<Self, Refusal> {
                Self::open(device, options)
            }

            fn info(&self) -> Info {
                self.info().unwrap()
            }

            fn history(&mut self, depth: Depth) -> Result<Outcome, Error> {
                self.history(depth)
            }

            fn next_frame(&mut self, frame: &mut [u8]) -> Result<usize, Error> {
                self.next_frame(frame)
            }

            fn resend(&mut self) -> Result<(), Error> {
                self.resend()
            }
        }
    };
}

party!(Pusher, "pusher");
party!(Validator, "validator");
