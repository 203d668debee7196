//! The web pages in real browsers.

mod chromium;

use self::chromium::Chromium;
use crate::support::{PROJECT, Server, World, assert_has, wait_until};

/// Makes `samples/dos/welcome.zip`: the sample program `hello`, with a keyword and a readme.
fn add_welcome_sample(world: &World) {
    let lsm = "Version: 1.0\nDescription: Says hello\nKeywords: salutation, tiny\n";
    world.write("welcome/APPINFO/WELCOME.LSM", lsm);
    world.write("welcome/LINKS/WELCOME.BAT", "PROGS\\WELCOME\\HI.COM");

    let hello = world.read("samples/dos/src/hello/PROGS/HELLO/HELLO.COM");
    world.write("welcome/PROGS/WELCOME/HI.COM", hello);
    world.write(
        "welcome/PROGS/WELCOME/AAA.BAT",
        "@ECHO The other program\r\n",
    );

    let readme = b"\xc9\xcd\xcd\xbb Caf\x82 <script>document.title='run'</script>\r\n";
    world.write("welcome/PROGS/WELCOME/README.TXT", readme);
    world.ok("pack welcome -o samples/dos/welcome.zip");
}

/// Serves the DOS samples, with the emulator that `e2e/install-tools` has fetched.
fn serve_with_player(world: &World) -> Server {
    let mut command = world.command("serve --add samples/dos --player");
    Server::of(command.arg(format!("{PROJECT}/target/player")))
}

/// Waits until the emulated PC has printed some text.
fn expect_printed(browser: &Chromium, text: &str) {
    browser.find(&format!("//pre[@id='printed'][contains(., '{text}')]"));
}

#[test]
#[ignore = "needs chromium, chromedriver and the player"]
fn chromium_finds_reads_downloads_and_runs_a_package() {
    let world = World::new();
    add_welcome_sample(&world);
    let server = serve_with_player(&world);
    let browser = Chromium::start(&world);

    browser.open(&server.url);
    browser.type_into("//input[@name='q']", "salutation\n");
    browser.click("//tr[contains(., 'keyword: salutation')]//a[.='welcome']");

    let readme = "//pre[contains(., '╔══╗ Café <script>')]";
    browser.find(readme);
    browser.click("//li/a[.='PROGS/WELCOME/README.TXT']");
    browser.find(&format!("//main[h1='PROGS/WELCOME/README.TXT']{readme}"));

    // The first package stays chosen while the visitor looks for the second.
    browser.click("//a[.='welcome 1.0']");
    browser.click("//input[@value='Add to a DOS disk']");
    browser.find("//a[@id='download']");
    browser.type_into("//input[@name='q']", "rings\n");
    browser.click("//td/a[.='bell']");
    browser.click("//input[@value='Add to your DOS disk']");
    browser.click("//option[.='720k']");
    browser.click("//input[@value='Build']");
    browser.click("//a[@id='download'][contains(., '720 KiB')]");
    wait_until("the disk is downloaded", || world.has("downloads/dos.img"));

    world.ok("image dos -o own.img --media 720k welcome bell");
    assert_eq!(world.hash("downloads/dos.img"), world.hash("own.img"));

    browser.click("//a[@id='run']");
    expect_printed(&browser, "Hello from Oldstock");
    browser.click("//option[contains(., 'AAA.BAT')]");
    browser.click("//input[@value='Start']");
    expect_printed(&browser, "The other program");

    let requests = browser
        .evaluate("return performance.getEntriesByType('resource').map(entry => entry.name)");
    let requests: Vec<String> = serde_json::from_value(requests).unwrap();
    assert!(requests.iter().any(|url| url.ends_with("wdosbox.wasm")));
    for url in requests {
        assert!(
            url.trim_start_matches("blob:").starts_with(&server.url),
            "{url}"
        );
    }
}

/// Has the page note in `heard` whether it plays anything but silence.
const LISTEN: &str = "
    const start = AudioBufferSourceNode.prototype.start;
    AudioBufferSourceNode.prototype.start = function (time) {
        window.heard ||= this.buffer.getChannelData(0).some(sample => Math.abs(sample) > 0.01);
        start.call(this, time);
    };";

#[test]
#[ignore = "needs chromium, chromedriver, nasm and the player"]
fn the_player_has_a_screen_a_keyboard_a_mouse_and_sound() {
    let world = World::new();
    world.write("devices.asm", include_str!("devices.asm"));
    world.write("devices/APPINFO/DEVICES.LSM", "Version: 1\n");
    world.sh("mkdir devices/BIN && nasm -f bin devices.asm -o devices/BIN/DEVICES.COM");
    world.ok("pack devices -o samples/dos/devices.zip");
    let server = serve_with_player(&world);
    let browser = Chromium::start(&world);

    browser.open(&format!("{}/packages/dos/devices", server.url));
    browser.click("//a[@id='run']");
    expect_printed(&browser, "Type:");
    browser.evaluate(LISTEN);

    browser.type_into("//canvas", "Ok 7?\n");
    expect_printed(&browser, "Ok 7?");
    expect_printed(&browser, "Click:");

    // WebDriver lets go at once, and a program that polls sees only a button that is held.
    browser.evaluate(
        "const screen = document.getElementById('screen');
        const box = screen.getBoundingClientRect();
        const place = { clientX: box.right - 9, clientY: box.top + 9, button: 2 };
        screen.dispatchEvent(new PointerEvent('pointerdown', place));",
    );
    expect_printed(&browser, "right button, right half");

    wait_until("the tone is played", || {
        browser.evaluate("return window.heard") == true
    });
    let is_lit = "const screen = document.getElementById('screen');
        const pixels = screen.getContext('2d').getImageData(0, 0, screen.width, 64).data;
        return pixels.some((value, place) => place % 4 == 0 && value > 100)";
    wait_until("the text is drawn", || browser.evaluate(is_lit) == true);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn chromium_searches_opens_a_package_and_builds_a_card() {
    let world = World::new();
    let server = Server::start(&world, "--add samples");
    let browser = Chromium::start(&world);

    browser.open(&server.url);
    browser.type_into("//input[@name='q']", "popdown\n");
    browser.click("//td/a[.='greet']");
    browser.click("//main[contains(., 'A popdown that says hello') and contains(., 'SHA-256')]/h1");

    browser.click("//a[.='Build an image']");
    browser.click("//p[@class='tabs']/a[contains(., 'Z88')]");
    browser.click("//input[@aria-label='Add greet']");
    browser.find("//input[@aria-label='Remove greet']");
    browser.click("//input[@aria-label='Add twice']");
    browser.find("//input[@aria-label='Remove twice']");
    browser.click("//option[.='128k']");
    browser.click("//input[@value='Build']");
    browser.click("//a[@id='download'][contains(., '128 KiB')]");
    wait_until("the card is downloaded", || world.has("downloads/card.epr"));

    world.ok("image z88 -o own.epr --card 128k greet twice");
    assert_eq!(world.hash("downloads/card.epr"), world.hash("own.epr"));
}

/// Where the first link with this label leads, as Lynx shows the page at `url`.
fn lynx_link(world: &World, url: &str, label: &str) -> String {
    let page = world.sh(&format!("lynx -dump -width=200 '{url}'"));

    // Lynx shows a link as "[7]label", and lists "7. URL" at the end of the page.
    let Some((before_label, _)) = page.split_once(&format!("]{label}")) else {
        panic!("no link `{label}` in:\n{page}");
    };
    let (_, number) = before_label.rsplit_once('[').unwrap();

    let list_item = format!("{number}. ");
    let mut lines = page.lines().rev();
    let target = lines.find_map(|line| line.trim().strip_prefix(&list_item));
    target.unwrap().to_owned()
}

#[test]
#[ignore = "needs lynx"]
fn a_text_browser_reaches_a_download() {
    let world = World::new();
    let server = Server::start(&world, "--add samples");

    let listing = lynx_link(&world, &server.url, "DOS");
    let package = lynx_link(&world, &listing, "hello");
    let download = lynx_link(&world, &package, "Download");
    world.sh(&format!("lynx -source '{download}' >saved.zip"));

    assert_eq!(world.read("saved.zip"), world.read("samples/dos/hello.zip"));
}

#[test]
#[ignore = "needs lynx"]
fn a_text_browser_browses_a_group_and_reads_a_document() {
    let world = World::new();
    let server = Server::start(&world, "--add samples/dos");

    let group = lynx_link(&world, &server.url, "core (1)");
    let package = lynx_link(&world, &group, "bell");
    let document = lynx_link(&world, &package, "SOURCE/BELL/BELL.ASM");
    assert_has(world.sh(&format!("lynx -dump '{document}'")), "org 100h");
}
