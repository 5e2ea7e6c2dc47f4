// Prints what start-up says of DTO classes where their packages are not installed.
const { createClient, GetExchange } = require('nestjs-coapi');

class Api {
  get() {}
}
GetExchange('/x', { schema: class User {} })(Api.prototype, 'get');
try {
  createClient(Api, { baseUrl: 'http://a.invalid', mode: 'sync', serialize: true });
} catch (error) {
  console.log(error.message);
}
