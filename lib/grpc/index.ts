export {
  grpcContract,
  type GrpcCallOptions,
  type GrpcClient,
  type GrpcContractOptions,
  type GrpcMethodOptions,
} from './grpc-contract.js';
export { CoApiGrpcError } from './grpc-error.js';
export { protobufCodec } from './protobuf.js';
