//! The files of `deploy/`, and nginx as a plain host.

use crate::support::{PROJECT, Running, Server, World, assert_has, free_port};

fn nginx(world: &World, site: &str, port: u16) -> Running {
    let folders: String = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path spool;"))
        .concat();
    world.write(
        "nginx.conf",
        format!(
            "daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; {folders}\n{site} }}"
        ),
    );
    let flags = ["-p", ".", "-c", "nginx.conf", "-e", "nginx.log"];
    world.sh(&format!("nginx -t {}", flags.join(" ")));
    Running::listening(world.program("nginx").args(flags), port)
}

#[test]
#[ignore = "needs nginx"]
fn nginx_serving_plain_files_is_a_source() {
    let (world, port) = (World::published(), free_port());
    let _nginx = nginx(
        &world,
        &format!("server {{ listen 127.0.0.1:{port}; root repo/public; }}"),
        port,
    );
    world.ok(&format!(
        "install --from http://127.0.0.1:{port} --into lib greeting"
    ));
    assert_eq!(
        world.names("status --into lib"),
        ["tcl/greeting 1.2", "tcl/shout 1.0"]
    );
}

/// nginx with `deploy/nginx.conf`, in front of a server.
struct Front {
    _nginx: Running,
    plain: String,
    secure: String,
}

impl Front {
    /// `edit` changes the file as its owner would.
    fn start(world: &World, server: &Server, edit: fn(String) -> String) -> Self {
        world.sh("openssl req -x509 -newkey rsa:2048 -nodes -keyout privkey.pem -out fullchain.pem -subj /CN=test \
            -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE");
        let plain = free_port();
        let tls = free_port();

        let site = std::fs::read_to_string(format!("{PROJECT}/deploy/nginx.conf")).unwrap();
        let site = site
            .replace("127.0.0.1:8088", server.url.trim_start_matches("http://"))
            .replace("listen 80;", &format!("listen 127.0.0.1:{plain};"))
            .replace("listen 443 ", &format!("listen 127.0.0.1:{tls} "))
            .replace("/etc/ssl/oldstock/", "");
        Self {
            _nginx: nginx(world, &edit(site), plain),
            plain: format!("http://127.0.0.1:{plain}"),
            secure: format!("https://127.0.0.1:{tls}"),
        }
    }
}

/// The arguments, all but `--to`, that upload and publish the package `tcl/new`.
fn push_command(world: &World) -> String {
    world.tcl_package("new", "new", "1", "");
    let token = world.ok("token create ci --scope upload,publish");
    format!("push new --publish --token {token}")
}

/// Pushes to an address with the test's certificate, and lists what is there then.
fn push_and_list(world: &World, push: &str, address: &str) -> String {
    world.sh(&format!(
        "export SSL_CERT_FILE=fullchain.pem; oldstock {push} --to {address}; oldstock list --from {address}"
    ))
}

#[test]
#[ignore = "needs nginx and openssl"]
fn the_nginx_front_has_tls_and_leaves_plain_http_open() {
    let world = World::published();
    let mut server = Server::start(&world, "");
    let front = Front::start(&world, &server, |site| site);

    server.url = front.plain.clone();
    let answer =
        server.raw("GET /channels/stable/dos/hello.zip HTTP/1.1\r\nHOST: mirror.example\r\nCONNECTION: close\r\n\r\n");
    assert_eq!(answer.body, world.read("samples/dos/hello.zip"));
    assert_eq!(server.get("/metrics").status, 404);

    let push = push_command(&world);
    world.fails(&format!("{push} --to {}", front.plain), "403");
    world.fails(&format!("list --from {}", front.secure), "certificate");
    assert_has(push_and_list(&world, &push, &front.secure), "tcl/new");
}

#[test]
#[ignore = "needs nginx and openssl"]
fn a_private_repository_behind_nginx_takes_a_password_and_a_token() {
    let world = World::published();
    let server = Server::start(&world, "");
    world.sh("echo \"me:$(openssl passwd -6 secret)\" >oldstock.htpasswd");
    let front = Front::start(&world, &server, |site| {
        site.replace("# auth_basic", "auth_basic")
            .replace("/etc/nginx/", "")
    });

    world.fails(&format!("list --from {}", front.plain), "401");
    let with_password = front.secure.replace("://", "://me:secret@");
    let listed = push_and_list(&world, &push_command(&world), &with_password);
    assert_has(listed, "tcl/new");
    assert_eq!(world.try_sh("grep -r secret home/trust").code, Some(1));
}

#[test]
#[ignore = "needs systemd-analyze"]
fn the_units_verify_and_are_hardened_and_their_commands_work() {
    let world = World::published();
    world.sh(&format!(
        "cp -R '{PROJECT}/deploy/systemd' units; sed -i \"s|/usr/local/bin/oldstock|$(command -v oldstock)|; s|/var/lib/oldstock|$PWD/state|\" units/*.service"
    ));
    for unit in ["server.service", "mirror.service", "replica@8089.service"] {
        assert_eq!(
            world.sh(&format!(
                "systemd-analyze verify --man=no units/oldstock-{unit} units/*.timer 2>&1"
            )),
            ""
        );
        world.sh(&format!(
            "systemd-analyze security --offline=true --threshold=30 units/oldstock-{unit}"
        ));
    }
    let commands = |unit: &str| {
        world.sh(&format!(
            "sed -n 's/^ExecStart=//p' units/oldstock-{unit}.service"
        ))
    };
    world.sh(&format!("MIRROR_OPTIONS=repo\n{}", commands("mirror")));
    let serve = format!(
        "exec {} \"$@\"",
        commands("server").replace("--listen 127.0.0.1:8088", "")
    );
    Server::of(world.program("sh").args(["-c", &serve, "sh"])).ok("/channels/stable/dos/index.gz");
}
