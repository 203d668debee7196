// Connects the emulator to the page: its screen, keyboard, mouse and sound.
"use strict";

const player = document.getElementById("player");
const canvas = document.getElementById("screen");
const statusLine = document.getElementById("status");

// The emulator's number for each key, by the browser's code for the key's place on the keyboard.
const KEYS = {
  Space: 32, Quote: 39, Comma: 44, Minus: 45, Period: 46, Slash: 47, Semicolon: 59, Equal: 61,
  BracketLeft: 91, Backslash: 92, BracketRight: 93, Backquote: 96,
  Escape: 256, Enter: 257, Tab: 258, Backspace: 259, Insert: 260, Delete: 261,
  ArrowRight: 262, ArrowLeft: 263, ArrowDown: 264, ArrowUp: 265,
  PageUp: 266, PageDown: 267, Home: 268, End: 269,
  CapsLock: 280, ScrollLock: 281, NumLock: 282, Pause: 284,
  NumpadDecimal: 330, NumpadDivide: 331, NumpadMultiply: 332, NumpadSubtract: 333,
  NumpadAdd: 334, NumpadEnter: 335,
  ShiftLeft: 340, ControlLeft: 341, AltLeft: 342, ShiftRight: 344, ControlRight: 345, AltRight: 346,
};
const FIRST_FUNCTION_KEY = 290;
const FIRST_NUMPAD_DIGIT = 320;

for (const letter of "ABCDEFGHIJKLMNOPQRSTUVWXYZ") {
  KEYS[`Key${letter}`] = letter.charCodeAt(0);
}
for (let digit = 0; digit <= 9; digit++) {
  KEYS[`Digit${digit}`] = String(digit).charCodeAt(0);
  KEYS[`Numpad${digit}`] = FIRST_NUMPAD_DIGIT + digit;
}
for (let number = 1; number <= 12; number++) {
  KEYS[`F${number}`] = FIRST_FUNCTION_KEY + number - 1;
}

// The keys of an American keyboard that type a character. Each has the number of its first character.
const UNSHIFTED = "`1234567890-=[]\\;',./ ABCDEFGHIJKLMNOPQRSTUVWXYZ";
const SHIFTED = '~!@#$%^&*()_+{}|:"<>?';

// The emulator's number for each of the browser's mouse buttons: left, middle and right.
const MOUSE_BUTTONS = [0, 2, 1];

// Sound is queued a little ahead so that it does not crackle, and dropped before it lags.
const SOUND_LEAD_SECONDS = 0.06;
const SOUND_LAG_SECONDS = 0.3;

const MOST_PRINTED_CHARACTERS = 20000;

function connectScreen(machine) {
  const context = canvas.getContext("2d");
  let image = null;

  function draw(rgb) {
    const width = machine.width();
    const height = machine.height();
    if (!rgb || width === 0 || height === 0) {
      return;
    }
    if (image?.width !== width || image?.height !== height) {
      canvas.width = width;
      canvas.height = height;
      image = context.createImageData(width, height);
      image.data.fill(255);
    }

    const rgba = image.data;
    for (let from = 0, to = 0; to < rgba.length; from += 3, to += 4) {
      rgba[to] = rgb[from];
      rgba[to + 1] = rgb[from + 1];
      rgba[to + 2] = rgb[from + 2];
    }
    context.putImageData(image, 0, 0);
  }

  machine.events().onFrame(draw);
}

function connectPrinted(machine) {
  const printed = document.getElementById("printed");
  let text = "";

  machine.events().onStdout((piece) => {
    text = (text + piece).slice(-MOST_PRINTED_CHARACTERS);
    printed.textContent = text.replace(/\x1b\[[\d;]*[A-Za-z]|[\x00-\x08\x0b-\x1f]/g, "");
  });
}

function connectKeyboard(machine) {
  const held = new Set();

  function setKey(code, isDown) {
    machine.sendKeyEvent(KEYS[code], isDown);
    if (isDown) {
      held.add(code);
    } else {
      held.delete(code);
    }
  }

  function onKey(event) {
    // Shift and Tab is the way out for a visitor who has no mouse.
    const isLeaving = event.code === "Tab" && event.shiftKey;
    if (Object.hasOwn(KEYS, event.code) && !event.metaKey && !isLeaving) {
      event.preventDefault();
      setKey(event.code, event.type === "keydown");
    }
  }

  canvas.addEventListener("keydown", onKey);
  canvas.addEventListener("keyup", onKey);
  canvas.addEventListener("blur", () => {
    for (const code of [...held]) {
      setKey(code, false);
    }
  });

  for (const button of player.querySelectorAll("[data-key]")) {
    button.addEventListener("pointerdown", (event) => {
      event.preventDefault();
      setKey(button.dataset.key, true);
    });
    for (const type of ["pointerup", "pointerleave", "pointercancel"]) {
      button.addEventListener(type, () => setKey(button.dataset.key, false));
    }
  }
}

// A phone's keyboard reports characters and not keys, and appears only for a text field.
function connectTextField(machine) {
  const field = document.getElementById("typing");

  function typeCharacter(character) {
    const upper = character.toUpperCase();
    const isCapital = character !== character.toLowerCase();
    if (SHIFTED.includes(character)) {
      const key = UNSHIFTED.charCodeAt(SHIFTED.indexOf(character));
      press([KEYS.ShiftLeft, key]);
    } else if (upper.length === 1 && UNSHIFTED.includes(upper)) {
      const key = upper.charCodeAt(0);
      press(isCapital ? [KEYS.ShiftLeft, key] : [key]);
    }
  }

  function press(keys) {
    for (const key of keys) {
      machine.sendKeyEvent(key, true);
    }
    for (const key of keys.reverse()) {
      machine.sendKeyEvent(key, false);
    }
  }

  field.addEventListener("input", () => {
    for (const character of field.value) {
      typeCharacter(character);
    }
    field.value = "";
  });
  field.addEventListener("keydown", (event) => {
    if (event.key === "Enter" || event.key === "Backspace") {
      press([KEYS[event.key]]);
    }
  });
}

function connectMouse(machine) {
  function move(event) {
    if (document.pointerLockElement === canvas) {
      machine.sendMouseRelativeMotion(event.movementX, event.movementY);
      return;
    }
    const box = canvas.getBoundingClientRect();
    const across = (event.clientX - box.left) / box.width;
    const down = (event.clientY - box.top) / box.height;
    machine.sendMouseMotion(Math.min(Math.max(across, 0), 1), Math.min(Math.max(down, 0), 1));
  }

  function setButton(event, isDown) {
    if (event.button in MOUSE_BUTTONS) {
      machine.sendMouseButton(MOUSE_BUTTONS[event.button], isDown);
    }
  }

  canvas.addEventListener("pointermove", move);
  canvas.addEventListener("pointerdown", (event) => {
    // A finger arrives with no movement before it.
    move(event);
    setButton(event, true);
  });
  document.addEventListener("pointerup", (event) => setButton(event, false));
  canvas.addEventListener("contextmenu", (event) => event.preventDefault());
}

function connectSound(machine) {
  const audio = new AudioContext();
  const mute = document.getElementById("mute");
  let isMuted = false;
  let queueEnd = 0;

  machine.events().onSoundPush((samples) => {
    const now = audio.currentTime;
    const isLagging = queueEnd > now + SOUND_LAG_SECONDS;
    if (isMuted || isLagging || audio.state !== "running" || samples.length === 0) {
      return;
    }
    if (queueEnd < now) {
      queueEnd = now + SOUND_LEAD_SECONDS;
    }

    const buffer = audio.createBuffer(1, samples.length, machine.soundFrequency());
    buffer.copyToChannel(samples, 0);
    const source = new AudioBufferSourceNode(audio, { buffer });
    source.connect(audio.destination);
    source.start(queueEnd);
    queueEnd += buffer.duration;
  });

  // A browser keeps a page silent until the visitor has done something on it.
  for (const type of ["pointerup", "keydown"]) {
    document.addEventListener(type, () => audio.resume());
  }
  mute.addEventListener("click", () => {
    isMuted = !isMuted;
    mute.setAttribute("aria-pressed", String(isMuted));
    canvas.focus();
  });
}

function connectButtons() {
  const requests = { fullscreen: "requestFullscreen", capture: "requestPointerLock" };
  for (const [id, request] of Object.entries(requests)) {
    const button = document.getElementById(id);
    button.hidden = !(request in canvas);
    button.addEventListener("click", () => {
      canvas[request]();
      canvas.focus();
    });
  }
}

// The emulator unpacks a zip into its filesystem, and takes any other file with a path.
async function fetchContent() {
  const response = await fetch(player.dataset.content);
  if (!response.ok) {
    throw new Error(`the server answered ${response.status}`);
  }
  const contents = new Uint8Array(await response.arrayBuffer());
  const path = player.dataset.imageFile;
  return path ? { path, contents } : contents;
}

async function start() {
  emulators.pathPrefix = player.dataset.emulator;
  const configuration = {
    dosboxConf: player.dataset.configuration,
    jsdosConf: { version: emulators.version },
  };
  const machine = await emulators.dosboxWorker([await fetchContent(), configuration]);

  connectScreen(machine);
  connectPrinted(machine);
  connectKeyboard(machine);
  connectTextField(machine);
  connectMouse(machine);
  connectSound(machine);
  connectButtons();
  machine.events().onExit(() => {
    statusLine.textContent = "The PC has stopped. Press Start to run it again.";
  });

  statusLine.textContent = "Running. While the screen has the focus, it gets your keys; Shift+Tab leaves it.";
  canvas.focus();
}

player.hidden = false;
statusLine.textContent = "Loading...";
start().catch((error) => {
  statusLine.textContent = `The player could not start: ${error.message}. Reload the page to try again.`;
});
