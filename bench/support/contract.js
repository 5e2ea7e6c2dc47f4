import { remote } from 'nestjs-coapi';

/** A contract from `{ method: [exchangeDecorator, ...parameterDecorators] }`, as TypeScript would emit it. */
export function contract(methods) {
  class Api {}
  for (const [name, [exchange, ...parameters]] of Object.entries(methods)) {
    Api.prototype[name] = () => remote();
    Reflect.defineMetadata('design:returntype', Promise, Api.prototype, name);
    Reflect.defineMetadata(
      'design:paramtypes',
      parameters.map(() => Object),
      Api.prototype,
      name,
    );
    parameters.forEach((decorate, index) => decorate(Api.prototype, name, index));
    exchange(Api.prototype, name);
  }
  return Api;
}
