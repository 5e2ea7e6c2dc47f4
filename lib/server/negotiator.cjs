// Loaded at its first use. This file is CommonJS in both builds, for a `require` that bundlers follow.
let Negotiator;
exports.negotiatorOf = (accept) =>
  new (Negotiator ??= require('negotiator'))({ headers: { accept } });
