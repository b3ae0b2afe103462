// Added by `moels report --watch`. A reload would undo the limits that the reader has set, so a page in use only offers one.
{
  const timer = setTimeout(() => location.reload(), 10000);
  const offer = document.createElement("button");
  offer.textContent = "Updates paused. Reload";
  offer.style.cssText = "position: fixed; top: 8px; right: 8px; z-index: 99";
  offer.onclick = () => location.reload();
  const pause = () => {
    clearTimeout(timer);
    if (!offer.isConnected) document.body.append(offer);
  };
  for (const kind of ["pointerdown", "keydown"]) {
    addEventListener(kind, pause, true);
  }
}
