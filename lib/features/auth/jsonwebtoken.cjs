// Most apps need no JWT, and its uses cannot wait for `import()`. An ES module has no `require`
// that bundlers follow, so this file is CommonJS in both builds.
exports.loadJsonwebtoken = () => require('jsonwebtoken');
