//! Bearer tokens for writing through the API.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use aws_lc_rs::constant_time::verify_slices_are_equal;
use oldstock_schemas::{
    Error, ErrorKind, Label, Result, Sha256, Stored, Token, TokenScope, Tokens,
};
use oldstock_storage::{create_folders, read_if_present};

use crate::repository::Repository;

/// What a secret is good for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// What was asked.
    Granted,
    /// Something else.
    WrongScope,
    /// Nothing.
    Unknown,
}

fn tokens_path(root: &Path) -> PathBuf {
    root.join("keys").join("tokens.json")
}

fn read_tokens(root: &Path) -> Result<Tokens> {
    let path = tokens_path(root);
    let Some(bytes) = read_if_present(&path)? else {
        return Ok(Tokens::default());
    };
    Tokens::from_json(&bytes).map_err(|error| error.at(path.display()))
}

impl Repository {
    /// The tokens that have not been revoked.
    pub fn tokens(&self) -> Result<Tokens> {
        read_tokens(self.root())
    }

    fn change_tokens(&self, change: impl FnOnce(&mut Tokens) -> Result<()>) -> Result<()> {
        self.require_origin("nothing can be written to it, so it has no tokens")?;
        let _lock = self.lock_tokens()?;

        let mut tokens = self.tokens()?;
        change(&mut tokens)?;
        create_folders(self.keys.folder(), 0o700)?;
        self.write(&tokens_path(self.root()), 0o600, &tokens.to_pretty_json()?)
    }

    /// Makes a token and gives its secret, which cannot be had again.
    pub fn create_token(&self, name: &Label, scopes: BTreeSet<TokenScope>) -> Result<String> {
        let mut random = [0; 32];
        aws_lc_rs::rand::fill(&mut random).map_err(Error::internal)?;
        let secret = format!("oldstock_{}", Sha256::from(random));

        let mut token = Token::default();
        token.sha256 = Sha256::of(secret.as_bytes());
        token.scopes = scopes;

        self.change_tokens(|tokens| match tokens.tokens.insert(name.clone(), token) {
            Some(_) => Err(
                Error::new(format!("there is a token called `{name}` already"))
                    .hint("revoke it, or choose another name"),
            ),
            None => Ok(()),
        })?;
        Ok(secret)
    }

    /// Ends a token. A running server refuses it from the next request on.
    pub fn revoke_token(&self, name: &Label) -> Result<()> {
        self.change_tokens(|tokens| match tokens.tokens.remove(name) {
            Some(_) => Ok(()),
            None => Err(Error::new(format!("there is no token called `{name}`"))
                .hint("see `oldstock token list`")
                .of_kind(ErrorKind::NotFound)),
        })
    }

    /// The token that has a secret, with its name. The repository is not opened, so a wrong guess costs little.
    pub fn find_token(root: &Path, secret: &str) -> Result<Option<(Label, Token)>> {
        let hash = Sha256::of(secret.as_bytes());

        // Every token is compared in full, so that the time taken tells nothing.
        let mut found = None;
        for (name, token) in read_tokens(root)?.tokens {
            if verify_slices_are_equal(token.sha256.bytes(), hash.bytes()).is_ok() {
                found = Some((name, token));
            }
        }
        Ok(found)
    }

    /// Whether a secret is that of a token with a scope.
    pub fn access(&self, secret: &str, scope: TokenScope) -> Result<Access> {
        Ok(match Self::find_token(self.root(), secret)? {
            Some((_, token)) if token.scopes.contains(&scope) => Access::Granted,
            Some(_) => Access::WrongScope,
            None => Access::Unknown,
        })
    }
}
