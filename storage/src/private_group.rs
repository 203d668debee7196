//! Telling a user's private group from a group that people share.
//!
//! Many systems give each user a group of their own and a umask of 002. There every new folder is
//! group-writable, although nobody meant to share it.

const USERS: &str = "/etc/passwd";
const GROUPS: &str = "/etc/group";

/// A line of `/etc/passwd`.
struct User<'a> {
    name: &'a str,
    id: u32,
    primary_group: u32,
}

impl<'a> User<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let fields: Vec<&str> = line.split(':').collect();
        let [name, _password, id, group, ..] = fields[..] else {
            return None;
        };
        Some(Self {
            name,
            id: id.parse().ok()?,
            primary_group: group.parse().ok()?,
        })
    }
}

/// A line of `/etc/group`.
struct Group<'a> {
    name: &'a str,
    id: u32,
    members: Vec<&'a str>,
}

impl<'a> Group<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let fields: Vec<&str> = line.split(':').collect();
        let [name, _password, id, members] = fields[..] else {
            return None;
        };
        Some(Self {
            name,
            id: id.parse().ok()?,
            members: members.split(',').filter(|name| !name.is_empty()).collect(),
        })
    }
}

/// Whether `group` belongs to `user` alone, as far as this machine's files tell.
pub(crate) fn is_private_group(user: u32, group: u32) -> bool {
    is_private_in(&read_table(USERS), &read_table(GROUPS), user, group)
}

/// A container may have no such file. That is like an account that comes from a directory service.
fn read_table(path: &str) -> String {
    match fs_err::read(path) {
        Ok(bytes) => String::from_utf8_lossy(&bytes).into_owned(),
        Err(error) => {
            tracing::debug!(%error, "cannot look up accounts");
            String::new()
        }
    }
}

fn is_private_in(users: &str, groups: &str, user_id: u32, group_id: u32) -> bool {
    let users: Vec<User> = users.lines().filter_map(User::parse).collect();
    let mut groups = groups.lines().filter_map(Group::parse);

    let Some(group) = groups.find(|group| group.id == group_id) else {
        // By convention a private group has its user's number.
        return user_id == group_id;
    };
    let Some(owner) = users.iter().find(|user| user.id == user_id) else {
        return false;
    };

    let has_other_members = group.members.iter().any(|name| *name != owner.name);
    let is_primary_for_others = users
        .iter()
        .any(|user| user.id != user_id && user.primary_group == group_id);
    group.name == owner.name && !has_other_members && !is_primary_for_others
}

#[cfg(test)]
mod tests {
    use super::*;

    const USERS: &str = "ann:x:1000:1001::/home/ann:/bin/sh\noldstock:x:900:900::/:/bin/false\n";
    const GROUPS: &str = "ann:x:1001:\noldstock:x:900:ann\nkeepers:x:50:\n";

    #[test]
    fn a_group_named_after_its_only_user_is_private() {
        assert!(is_private_in(USERS, GROUPS, 1000, 1001));
    }

    #[test]
    fn a_group_with_another_name_or_another_member_is_shared() {
        assert!(!is_private_in(USERS, GROUPS, 1000, 50));
        assert!(!is_private_in(USERS, GROUPS, 900, 900));
    }

    #[test]
    fn an_unknown_group_is_private_if_it_has_the_number_of_its_user() {
        assert!(is_private_in(USERS, GROUPS, 7000, 7000));
        assert!(!is_private_in(USERS, GROUPS, 7000, 7001));
    }
}
