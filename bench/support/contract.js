import { remote } from 'nestjs-coapi';

/** Adds a method to a class, and decorates it in the order and with the metadata that TypeScript emits. */
export function declare({ prototype }, name, exchange, ...parameters) {
  prototype[name] = [() => remote(), (a) => remote(a), (a, b) => remote(a, b)][parameters.length];
  Reflect.defineMetadata('design:returntype', Promise, prototype, name);
  Reflect.defineMetadata(
    'design:paramtypes',
    parameters.map(() => Object),
    prototype,
    name,
  );
  Reflect.defineMetadata('design:type', Function, prototype, name);
  for (let index = parameters.length - 1; index >= 0; index--)
    parameters[index](prototype, name, index);
  exchange(prototype, name);
}

/** A contract from `{ method: [exchangeDecorator, ...parameterDecorators] }`. */
export function contract(methods) {
  class Api {}
  for (const [name, decorators] of Object.entries(methods)) declare(Api, name, ...decorators);
  return Api;
}
