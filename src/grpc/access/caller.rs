//! The identity of a call's sender, which the history and the decision log record.

use std::sync::Arc;

use tokio_rustls::rustls::pki_types::CertificateDer;

/// The object identifier 2.5.4.3.
const COMMON_NAME: &[u8] = &[0x55, 4, 3];

/// The name of a call's sender, if there is one. It travels in the extensions of a request.
#[derive(Clone, Default)]
pub(in crate::grpc) struct Caller(Option<Arc<str>>);

impl Caller {
    pub fn named(name: &str) -> Self {
        Self(Some(name.into()))
    }

    /// Names the caller by the common name of a verified certificate, or else by its first DNS
    /// name.
    pub fn of_certificate(certificate: &CertificateDer<'_>) -> Self {
        let Ok(certificate) = webpki::EndEntityCert::try_from(certificate) else {
            return Self::default();
        };
        Self(
            common_name(certificate.subject())
                .or_else(|| certificate.valid_dns_names().next())
                .map(Into::into),
        )
    }

    /// The name is empty for an anonymous caller.
    pub fn name(&self) -> &str {
        self.0.as_deref().unwrap_or_default()
    }
}

/// Finds the common name in a DER subject: a list of sets, each holding an identifier and a value.
fn common_name(mut subject: &[u8]) -> Option<&str> {
    loop {
        let mut attribute = take_element(&mut take_element(&mut subject)?)?;
        if take_element(&mut attribute)? == COMMON_NAME {
            return str::from_utf8(take_element(&mut attribute)?).ok();
        }
    }
}

/// The content of the next DER element.
fn take_element<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = match *bytes.split_off(..2)? {
        [_, short @ ..=0x7f] => short.into(),
        [_, 0x81] => (*bytes.split_off_first()?).into(),
        [_, 0x82] => u16::from_be_bytes(bytes.split_off(..2)?.try_into().ok()?).into(),
        _ => return None,
    };
    bytes.split_off(..length)
}
